"""Makes a typer command of a settings model and the module that does the work."""

import inspect
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from .. import logs

if TYPE_CHECKING:
    from ..settings import Settings
    from ..settings.options import Option

log = logging.getLogger(__name__)

_CONFIG_HELP = "A TOML file of settings."
_EPILOG = """Every flag is also a variable and a key in the --config file, in that order of precedence: --log-format
is MCPRIOQ_LOG_FORMAT and log_format. --no-NAME turns off a switch that one of those turned on."""


def make_app() -> typer.Typer:
    return typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )


def run_app(app: typer.Typer, arguments: list[str], program: str) -> int:
    """Parse, then run. The command runs outside typer, which would give a closed pipe an exit status of its own."""
    parsed = app(arguments, prog_name=program, standalone_mode=False)
    return int(parsed() if callable(parsed) else parsed or 0)


@dataclass(frozen=True)
class Command:
    name: str
    settings: str  # a class in `settings`
    module: str  # has `main(settings) -> int`
    summary: str

    def add_to(self, app: typer.Typer, with_flags: bool = True) -> None:
        """Register the command. Without flags it only has its line in the list of commands, which loads nothing."""
        if not with_flags:
            app.command(self.name, help=self.summary)(lambda: None)
            return
        from ..settings.options import options_of

        model: type[Settings] = getattr(import_module("..settings", __package__), self.settings)
        options = options_of(model)

        def invoke(context: typer.Context, config: str | None, **flags: Any) -> Callable[[], int]:
            _refuse_extra(context, may_be_secret=any(flags[o.key] for o in options if not o.field.repr))
            return lambda: self._run(model, flags, config)

        class Sectioned(TyperCommand):
            allow_extra_args = True

            def collect_usage_pieces(self, ctx: Any) -> list[str]:
                return ["[OPTIONS]", *(option.form.metavar for option in options if option.form.positional)]

            def format_options(self, ctx: Any, formatter: Any) -> None:
                for section, rows in _help_rows(options).items():
                    with formatter.section(section):
                        formatter.write_dl(rows)

        context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
        parameters = [context, *map(_parameter, options), _keyword("config", str, typer.Option("--config"))]
        invoke.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        app.command(self.name, cls=Sectioned, help=self.summary, epilog=_EPILOG)(invoke)

    def _run(self, model: "type[Settings]", flags: dict[str, Any], config: str | None) -> int:
        from ..settings.sources import load, unknown_variables

        settings = load(model, flags, os.environ, config)
        logs.setup(settings)
        if unknown := unknown_variables(os.environ):
            log.warning("ignoring variables that are not settings: %s", ", ".join(unknown))
        module = "cluster.main" if self.name == "run" and getattr(settings, "cluster", False) else self.module
        return int(import_module(f"..{module}", __package__).main(settings))


def _refuse_extra(context: typer.Context, may_be_secret: bool) -> None:
    """A space in the wrong place turns a password into an argument, which typer's own message would quote."""
    if context.args:
        shown = "" if may_be_secret else f' "{context.args[0]}"'
        context.fail(f"unexpected argument{shown}. Quote a value that has spaces, and repeat a flag for each value.")


def _parameter(option: "Option") -> inspect.Parameter:
    """Declare the flag to typer as text with no default: the model converts it, and knows what was not given."""
    kind = list[str] if option.is_list or option.is_table else str
    if option.form.positional:
        return _keyword(option.key, kind, typer.Argument())
    if option.is_switch:
        return _keyword(option.key, bool, typer.Option(f"{option.flags[0]}/--no-{option.flags[0][2:]}"))
    return _keyword(option.key, kind, typer.Option(*option.flags))


def _keyword(name: str, kind: Any, declaration: Any) -> inspect.Parameter:
    annotation = Annotated[kind | None, declaration]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _help_rows(options: "list[Option]") -> dict[str, list[tuple[str, str]]]:
    sections: dict[str, list[tuple[str, str]]] = {}
    for option in options:
        flags = "" if option.form.positional else ", ".join(option.flags)
        usage = flags if option.is_switch else f"{flags} {option.form.metavar}".strip()
        sections.setdefault(option.section, []).append((usage, option.help))
    sections["General"] += [("--config FILE", _CONFIG_HELP), ("-h, --help", "Show this help and exit.")]
    return sections
