"""`mcprioq run` on one host. An event passes through reader, ingest and publishing; docs/architecture.md has a map."""
