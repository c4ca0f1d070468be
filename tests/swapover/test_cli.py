import re
import subprocess
import sys

import pytest
from typer.main import get_command

from swapover.cli import build_app
from tests.support import ROOT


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


def test_help_imports_nothing_heavy():
    code = "import sys, swapover.cli as c; c.build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "swapover.commands.convert" in loaded
    assert {"numpy", "lxml", "pydantic", "msgspec", "confluent_kafka", "scipy", "fastapi"}.isdisjoint(loaded)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_in_the_manual_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}, (
                anchor
            )
