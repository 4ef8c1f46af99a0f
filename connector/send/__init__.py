"""`mcprioq send`: from files to a topic."""
