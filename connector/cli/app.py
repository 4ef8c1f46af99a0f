"""The list of commands, and the way in."""

import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from .command import Command, make_app
from .outcome import finish

COMMANDS = (
    Command("demo", "DemoSettings", "demo.main", "Try it on embedded servers, with a toy shop or your files."),
    Command("run", "RunSettings", "service.main", "Count a topic's transitions, and keep the lists in Redis."),
    Command("check", "RunSettings", "check.main", "Try the settings of run, and change nothing."),
    Command("send", "SendSettings", "send.main", "Write the transitions in files to the topic, as Avro."),
    Command("query", "QuerySettings", "lookup.query", "Show a source's list from Redis."),
    Command("status", "StatusSettings", "monitor.status", "Show the service's lag, rates, size and health."),
    Command("export", "ExportSettings", "files.export", "Print the last checkpoint as CSV."),
    Command("evaluate", "EvaluateSettings", "evaluate.main", "Score the model on files, offline."),
)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    app = make_app()
    app.callback()(_root)
    for command in COMMANDS:
        command.add_to(app, with_flags=command.name in arguments[:2])
    finish(lambda: app(arguments, prog_name="mcprioq", standalone_mode=False))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("mcprioq", version("mcprioq"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Learns what comes next from a Kafka topic, and keeps the lists in Redis.

    Start with `mcprioq demo`. `mcprioq COMMAND --help` lists a command's flags.
    """
