"""A missing tool is named, with how to get it, before any work starts."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def make_without_tools(target, folder):
    """Run make in a copy of its own files, with little but a shell and Python on the PATH."""
    shutil.copytree(ROOT / ".ci", folder / ".ci")
    for name in ("Makefile", "pyproject.toml", "CMakeLists.txt"):
        shutil.copy(ROOT / name, folder)
    for tool in ("sh", "sed", "find", "make"):
        (folder / tool).symlink_to(shutil.which(tool))
    environment = {"PATH": str(folder), "PYTHON": sys.executable}
    return subprocess.run(["make", target], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("target", "packages"),
    [
        ("demo", "build-essential\n"),
        ("services", "default-jdk-headless maven redis-server"),
        ("test", "build-essential default-jdk-headless maven redis-server"),
    ],
)
def test_make_names_what_is_missing(target, packages, tmp_path):
    done = make_without_tools(target, tmp_path)
    assert done.returncode != 0
    assert f"apt-get install {packages}" in done.stderr
    assert not (tmp_path / ".venv").exists()
