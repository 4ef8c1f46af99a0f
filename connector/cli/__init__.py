"""The command line. It loads a command's settings only to parse them, and its libraries only to run it."""

from .app import main

__all__ = ["main"]
