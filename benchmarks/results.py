"""Measurements, in a JSON file that is saved after each one. Measuring something again replaces it."""

import json
import os
import platform
import re
import statistics
import subprocess
from importlib.metadata import version
from pathlib import Path

import psutil

from tests.servers.broker import POM
from tests.servers.java import java


class Results:
    def __init__(self, path, describe):
        self.path = path
        self._describe = describe
        stored = json.loads(path.read_text()) if path.exists() else {}
        self.machine = stored.get("machine")
        self.runs = stored.get("runs", {})

    def add(self, name, turn, values):
        self.runs[name] = [*(self.runs[name] if turn else []), values]
        self.machine = self.machine or self._describe()
        self.path.write_text(json.dumps({"machine": self.machine, "runs": self.runs}, indent=1) + "\n")
        shown = (f"{key} {value:,.{0 if abs(value) >= 100 else 2}f}" for key, value in values.items())
        print(f"{name}: {', '.join(shown)}", flush=True)

    def values(self, name, field):
        return [run[field] for run in self.runs.get(name, ())]

    def median(self, name, field):
        """None if it was not measured."""
        values = self.values(name, field)
        return statistics.median(values) if values else None


def describe_machine():
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{len(os.sched_getaffinity(0))} cores of {processor[1] if processor else platform.machine()} and "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB"
    )


def describe_machine_and_servers():
    def first_match(pattern, *command):
        done = subprocess.run(command, capture_output=True, text=True)
        return re.search(pattern, done.stdout + done.stderr)[1]

    versions = {
        "Python": platform.python_version(),
        "confluent-kafka": version("confluent-kafka"),
        "Kafka": re.search(r"kafka_2.13</artifactId>\s*<version>(.*?)<", POM.read_text())[1],
        "Java": first_match(r'version "(.*?)"', java(), "-version"),
        "Redis": first_match(r"v=(\S+)", "redis-server", "--version"),
    }
    listed = ", ".join(f"{name} {number}" for name, number in versions.items())
    return f"{describe_machine()}, shared by the contender, the broker and Redis. {listed}"
