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
    def __init__(self, path):
        self.path = path
        stored = json.loads(path.read_text()) if path.exists() else {}
        self.machine = stored.get("machine")
        self.runs = stored.get("runs", {})

    def add(self, name, turn, values):
        self.runs[name] = [*(self.runs[name] if turn else []), values]
        self.machine = self.machine or describe_machine()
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
    def first_match(pattern, *command):
        done = subprocess.run(command, capture_output=True, text=True)
        return re.search(pattern, done.stdout + done.stderr)[1]

    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    versions = {
        "Python": platform.python_version(),
        "confluent-kafka": version("confluent-kafka"),
        "Kafka": re.search(r"kafka_2.13</artifactId>\s*<version>(.*?)<", POM.read_text())[1],
        "Java": first_match(r'version "(.*?)"', java(), "-version"),
        "Redis": first_match(r"v=(\S+)", "redis-server", "--version"),
    }
    return (
        f"{len(os.sched_getaffinity(0))} cores of {processor[1] if processor else platform.machine()} and "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, shared by the contender, the broker and Redis. "
        + ", ".join(f"{name} {number}" for name, number in versions.items())
    )
