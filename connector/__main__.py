"""`python -m mcprioq.connector` is the `mcprioq` command."""

from .cli import main

if __name__ == "__main__":
    main()
