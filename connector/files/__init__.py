"""Users' files: the one reader of transitions, and the export that it reads back."""
