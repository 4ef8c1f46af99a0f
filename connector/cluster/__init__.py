"""`mcprioq run --cluster`. An event passes through router, member and holding; docs/scaling.md has a map."""
