import re
from pathlib import Path

from mcprioq.connector import settings
from mcprioq.connector.cli.app import COMMANDS
from mcprioq.connector.settings.options import options_of

PAGE = Path(__file__).parents[3] / "docs" / "settings.md"


def documented():
    """Each row's flag and default, under each command that its section's heading names."""
    rows = set()
    for section in re.split(r"^#+ ", PAGE.read_text(), flags=re.MULTILINE):
        commands = re.findall(r"`(\w+)`", section.partition("\n")[0])
        if section.startswith("Every command"):
            commands = [command.name for command in COMMANDS]
        for flag, default in re.findall(r"^\| `(-[\w-]+)[^`]*` \|(?: `([^`]*)`)?", section, flags=re.MULTILINE):
            rows |= {(command, flag, default) for command in commands}
    return rows


def test_the_page_lists_every_flag_of_every_command_with_its_default_and_no_other():
    declared = {(command.name, "--config", "") for command in COMMANDS} | {
        (command.name, option.flags[0], option.default)
        for command in COMMANDS
        for option in options_of(getattr(settings, command.settings))
        if not option.form.positional
    }
    assert documented() == declared
