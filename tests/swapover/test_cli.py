import re
import subprocess
import sys

import pytest
from typer.main import get_command

from swapover.cli import TASKS, build_app
from tests.support import ROOT, swapover


def leaves(command, path=()):
    children = getattr(command, "commands", {})
    if not children:
        yield " ".join(path), command
    for name, child in children.items():
        yield from leaves(child, (*path, name))


COMMANDS = dict(leaves(get_command(build_app())))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example_and_is_in_the_manual(name):
    assert re.search(rf"Example:.*swapover {name}\b", " ".join(COMMANDS[name].help.split()))
    assert any(
        re.search(rf"(swapover |`){name}\b", page.read_text()) for page in (ROOT / "docs").glob("*.md")
    )


def listed(*group):
    """The name and the text of each line of --help that follows the options."""
    text = swapover(*group, "--help", env={"COLUMNS": "80"}).stdout.partition(
        "Show this message and exit.\n\n"
    )[2]
    lines = [line for line in text.splitlines() if line]
    return [line for line in lines if line[0] != " "], [
        line.split(None, 1) for line in lines if line[0] == " "
    ]


def test_help_groups_the_commands_by_task():
    assert listed()[0] == [f"{task}:" for task in TASKS]


@pytest.mark.parametrize("group", sorted({tuple(name.split()[:-1]) for name in COMMANDS}), ids=" ".join)
def test_help_gives_each_command_one_whole_line(group):
    _, rows = listed(*group)
    paths = [name.split() for name in COMMANDS]
    assert sorted(row[0] for row in rows) == sorted(
        {path[len(group)] for path in paths if path[: len(group)] == [*group]}
    )
    assert [text for _, text in rows if not re.fullmatch(r"[A-Z][^.]+\.", text)] == []


def test_help_imports_nothing_heavy():
    code = "import sys, swapover.cli as c; c.build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "swapover.commands.convert" in loaded
    assert {"numpy", "lxml", "pydantic", "msgspec", "confluent_kafka", "scipy", "fastapi"}.isdisjoint(loaded)
