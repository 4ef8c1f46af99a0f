"""Reading lists from Redis: for frontends, and for `mcprioq query`."""
