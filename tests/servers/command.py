"""The `mcprioq` command, run as a user runs it."""

import contextlib
import os
import re
import sys
from pathlib import Path

from .process import Process, unique

EXECUTABLE = Path(sys.executable).with_name("mcprioq")


class Command(Process):
    """Starts at once, in `cwd` or else `folder`, where its output is kept. `stdin` is text or bytes."""

    def __init__(self, args, folder, *, env=None, cwd=None, stdin=None, executable=EXECUTABLE):
        base = Path(folder) / unique("command")
        self._out_file = base.with_suffix(".out")
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("MCPRIOQ_")}
        source = Path(os.devnull)
        if stdin is not None:
            source = base.with_suffix(".in")
            source.write_bytes(stdin.encode() if isinstance(stdin, str) else stdin)
        with source.open("rb") as file:
            super().__init__(
                [executable, *args],
                base.with_suffix(".log"),
                out_file=self._out_file,
                stdin=file,
                env=inherited | {name: str(value) for name, value in (env or {}).items()},
                cwd=cwd or folder,
            )

    @property
    def stdout(self):
        return self._out_file.read_bytes().decode(errors="replace")

    def succeed(self, timeout=120):
        code = self.wait(timeout)
        assert code == 0, f"exited with {code}: {self}"
        return self

    def wait_for_log(self, pattern, timeout=60, count=1):
        """Wait until standard error has matched `pattern` `count` times, and return that match."""

        def find():
            with contextlib.suppress(IndexError):
                return list(re.finditer(pattern, self.log))[count - 1]

        return self.wait_for(find, timeout, f"{pattern!r} in the log")
