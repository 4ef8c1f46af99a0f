"""`mcprioq demo`: the real service on embedded servers, fed by a generated shop or by files."""
