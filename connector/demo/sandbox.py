"""A temporary folder and child processes, none of which outlives the demo."""

import os
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
STOP_SECONDS = 10

# Reads process groups until its input closes, which the kernel sees to even if we are killed. Then it cleans up.
_JANITOR = 'trap "" INT TERM HUP; groups=$(cat); [ -z "$groups" ] || kill -KILL $groups; rm -rf -- "$0"'


@dataclass(frozen=True)
class Child:
    process: subprocess.Popen[bytes]
    log_file: Path

    @property
    def ended(self) -> bool:
        return self.process.poll() is not None

    @property
    def log(self) -> str:
        return self.log_file.read_text(errors="replace")


class Sandbox:
    """While it is entered, the first of STOP_SIGNALS raises KeyboardInterrupt. Later ones cannot cut clean-up short."""

    def __enter__(self) -> Self:
        self._children: list[Child] = []
        self.folder = Path(tempfile.mkdtemp(prefix="mcprioq-demo-"))
        self._janitor = subprocess.Popen(
            ["/bin/sh", "-c", _JANITOR, self.folder],
            env={"PATH": os.defpath},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            bufsize=0,
        )
        for number in STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup still works
                signal.signal(number, _interrupt)
        return self

    def start(self, name: str, arguments: Sequence[object], env: Mapping[str, str] | None = None) -> Child:
        """Start a program in the folder. It is in a session of its own, so Ctrl-C does not end the servers first."""
        log_file = self.folder / f"{name}.log"
        with log_file.open("wb") as log:
            process = subprocess.Popen(
                list(map(str, arguments)),
                env=env,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        assert self._janitor.stdin
        self._janitor.stdin.write(b"-%d\n" % process.pid)
        self._children.append(Child(process, log_file))
        return self._children[-1]

    def __exit__(self, *_: object) -> None:
        _ignore_signals()
        for child in reversed(self._children):
            child.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(STOP_SECONDS)
        self._janitor.communicate()
        for child in self._children:
            child.process.wait()


def _interrupt(*_: object) -> None:
    _ignore_signals()
    raise KeyboardInterrupt


def _ignore_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
