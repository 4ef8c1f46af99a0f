"""`mcprioq check`: tries what `run` would do with the same settings, and changes nothing."""
