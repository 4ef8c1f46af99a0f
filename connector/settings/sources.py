"""Gathers a command's settings: a flag wins over a variable, which wins over the TOML file."""

import difflib
import json
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..errors import UsageError
from .groups import Settings
from .options import PREFIX, Option, options_of

S = TypeVar("S", bound=Settings)

CONFIG_VARIABLE = PREFIX + "CONFIG"
TABLES = {"kafka": "kafka", "registry": "registry_properties"}  # a table's name in variables and files, and its field
# Properties that are settings of their own. TOML cannot have both `registry = "..."` and `[registry]`.
_ADDRESSES = {"kafka": ("bootstrap.servers", "brokers"), "registry_properties": ("url", "registry")}


class Given(NamedTuple):
    key: str
    value: Any
    origin: str  # where the user wrote it


def load(model: type[S], flags: Mapping[str, Any], environ: Mapping[str, str], config: str | None = None) -> S:
    """Build `model` from parsed flags (by key; absent or None if not given), the variables and the file.

    The properties of a table are merged one by one. Raises UsageError, which names where each bad value came from.
    """
    options = {option.key: option for option in options_of(model)}
    values: dict[str, Any] = {}
    origins: dict[str, str] = {}
    config = config or environ.get(CONFIG_VARIABLE)
    shared = [  # one file serves all commands, so the others' keys are no mistake
        given
        for given in (*_from_file(config), *_from_variables(environ))
        if given.key in options and not options[given.key].form.flag_only
    ]
    for key, value, origin in (*shared, *_from_flags(flags, options)):
        values[key] = values.get(key, {}) | value if options[key].is_table else value
        origins[key] = origin
    try:
        return model.model_validate(values)
    except ValidationError as invalid:
        raise UsageError("\n".join(_explain(error, options, origins) for error in invalid.errors())) from None


def unknown_variables(environ: Mapping[str, str]) -> list[str]:
    """Describe the MCPRIOQ_* variables that no command reads. They do no harm: Kubernetes injects some."""
    known = [option.variable for option in _all_options().values() if not option.is_table] + [CONFIG_VARIABLE]
    tables = tuple(f"{PREFIX}{table.upper()}__" for table in TABLES)
    described = []
    for name in sorted(environ):
        if name.startswith(PREFIX) and name not in known and not name.startswith(tables):
            guesses = [*known, *(table + name.removeprefix(table[:-1]) for table in tables if table[:-1] in name)]
            injected = "_SERVICE_" in name or "PORT" in name.split("_")
            guess = None if injected else nearest(name.removeprefix(PREFIX), (g.removeprefix(PREFIX) for g in guesses))
            described.append(f"{name} (did you mean {PREFIX}{guess}?)" if guess else name)
    return described


def nearest(name: str, known: Iterable[str]) -> str | None:
    return next(iter(difflib.get_close_matches(name, list(known), n=1)), None)


def _all_options() -> dict[str, Option]:
    """Return every setting of every command that a variable or a key can give."""
    found: dict[str, Option] = {}
    models = [Settings]
    for model in models:
        models += [subclass for subclass in model.__subclasses__() if subclass not in models]
        found |= {option.key: option for option in options_of(model) if not option.form.positional}
    return found


def _from_flags(flags: Mapping[str, Any], options: Mapping[str, Option]) -> Iterator[Given]:
    for key, value in flags.items():
        option = options[key]
        if value is None or value in ([], ()):
            continue
        if option.is_table:
            if not all(pair.find("=") > 0 for pair in value):
                raise UsageError(f"{option.flags[0]} takes KEY=VALUE, with no space around the =")
            yield from _from_table(key, dict(pair.split("=", 1) for pair in value), option.flags[0])
        else:
            yield Given(key, value, option.form.metavar if option.form.positional else option.flags[0])


def _from_variables(environ: Mapping[str, str]) -> Iterator[Given]:
    options = {option.variable: option for option in _all_options().values() if not option.is_table}
    for name, text in environ.items():
        if not text or not name.startswith(PREFIX):  # compose files pass an unset variable on as an empty one
            continue
        table, _, key = name.removeprefix(PREFIX).lower().partition("__")
        if key and table in TABLES:
            dotted = "_".join(part.replace("_", ".") for part in key.split("__"))
            yield from _from_table(TABLES[table], {dotted: text}, name)
        elif option := options.get(name):
            yield Given(option.key, _split(text) if option.is_list else text, name)


def _split(text: str) -> list[Any]:
    """Read a list from a variable: a JSON array, or items with commas between them."""
    try:
        if isinstance(items := json.loads(text), list):
            return items
    except ValueError:
        pass
    return [item.strip() for item in text.split(",")]


def _from_file(path: str | None) -> Iterator[Given]:
    if not path:
        return
    try:
        document = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise UsageError(f"cannot read the settings file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UsageError(f"the settings file {path} is not UTF-8 text; save it as that") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f'{path} is not valid TOML: {error}. Text needs quotes, as in topic = "clicks"') from None
    options = {key: option for key, option in _all_options().items() if not option.is_table}
    for name, value in document.items():
        key, origin = name.replace("-", "_"), f"{name} in {path}"
        if key in TABLES and isinstance(value, dict):
            yield from _from_table(TABLES[key], dict(_flatten(value)), origin)
        elif key in TABLES and key not in options:
            raise UsageError(f"{origin} must be a table: write [{key}], and the properties under it")
        elif key not in options:
            guess = nearest(key, [*options, *TABLES])
            hint = f"Did you mean {guess}?" if guess else "Keys are named as the flags, and stand before any [table]."
            raise UsageError(f'{path} has an unknown key, "{name}". {hint}')
        elif isinstance(value, list) and (options[key].is_list or key == "brokers"):
            items = [_text(item) for item in value]
            yield Given(key, items if options[key].is_list else ",".join(items), origin)
        elif isinstance(value, list | dict):
            raise UsageError(f"{origin} takes one value")
        else:
            yield Given(key, [_text(value)] if options[key].is_list else _text(value), origin)


def _from_table(key: str, properties: dict[str, str], origin: str) -> Iterator[Given]:
    address, setting = _ADDRESSES[key]
    if address in properties:
        yield Given(setting, properties.pop(address), origin)
    yield Given(key, properties, origin)


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Undo the nesting that TOML makes of an unquoted `sasl.username`."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, ",".join(map(_text, value)) if isinstance(value, list) else _text(value)


def _text(value: object) -> str:
    """Write a TOML value as it would be written in a flag, so that all three forms are read by one rule."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def _explain(error: ErrorDetails, options: Mapping[str, Option], origins: Mapping[str, str]) -> str:
    rule = error["msg"].removeprefix("Value error, ").replace("Input should", "must").split(", unable to")[0]
    if not error["loc"]:
        return rule
    option = options[str(error["loc"][0])]
    if error["type"] == "missing":
        return f"{option.form.metavar.rstrip('.')} is missing. {option.field.description}"
    return f"{origins[option.key]} {rule}" + (f' (got "{error["input"]}")' if option.field.repr else "")
