"""An installed copy is whole: it runs the demo in a bare environment, far from the checkout."""

import re
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from tests.servers import Command, require

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.timeout(900)


def run(folder, program, *args, **options):
    with Command(args, folder, executable=program, **options) as command:
        return command.succeed(timeout=600)


def pip(folder, *args):
    run(folder, sys.executable, "-m", "pip", "--disable-pip-version-check", *args)


def install_and_run_the_demo(folder, requirement):
    tools = folder / "venv" / "bin"
    run(folder, sys.executable, "-m", "venv", "--without-pip", tools.parent)
    pip(folder, "--python", tools / "python", "install", "--no-compile", requirement)
    (folder / "clicks.csv").write_text("src,dst\n" + "porch,kitchen\n" * 3 + "porch,garden\n")
    # With no redis-server on this PATH, the demo must use the one from its extra.
    demo = run(folder, tools / "mcprioq", "demo", "clicks.csv", env={"PATH": tools})
    assert re.search(r"kitchen.*75", demo.stdout), demo.stdout


def copy_what_the_dockerfile_copies(target):
    instructions = re.findall(r"^COPY (?!--from)(.*) \S+$", (ROOT / "docker/Dockerfile").read_text(), re.MULTILINE)
    target.mkdir()
    for name in " ".join(instructions).split():
        assert f"!{name}" in (ROOT / "docker/Dockerfile.dockerignore").read_text().split()
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__", "*.so"))
        else:
            shutil.copy(ROOT / name, target)


def test_a_wheel_runs_the_demo(tmp_path):
    copy_what_the_dockerfile_copies(tmp_path / "source")
    pip(tmp_path, "wheel", "--no-deps", tmp_path / "source")
    shutil.rmtree(tmp_path / "source")
    [wheel] = tmp_path.glob("mcprioq-*.whl")

    names = set(zipfile.ZipFile(wheel).namelist())
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"mcprioq"}
    assets = [*ROOT.glob("schemas/*.avsc"), *ROOT.glob("schemas/*.json"), *ROOT.glob("connector/monitor/page/*.*")]
    assert {"mcprioq/py.typed", *(f"mcprioq/{path.relative_to(ROOT)}" for path in assets)} <= names
    install_and_run_the_demo(tmp_path, f"{wheel}[demo]")


def test_an_install_from_git_runs_the_demo(tmp_path):
    """Installs the last commit, so it also finds files that were never added."""
    require("git", "apt-get install git")
    url = ROOT.as_uri().replace("://", "://localhost", 1)  # older pips refuse a URL with no host
    install_and_run_the_demo(tmp_path, f"mcprioq[demo] @ git+{url}")
