"""The manual's commands, run page by page in a new folder, on a tape.

A block that opens with ```sh cluster needs Kafka, Docker or a server, and one with ```sh sketch needs files or a
state that its page does not make. Those are only checked for commands and flags that exist. A line that should
not end well says so in a comment: `# exit status 1`.
"""

import re
import shlex
import shutil
import subprocess
import sys
import textwrap

import pytest
from typer.main import get_command

from swapover.cli import build_app
from tests.support import EXAMPLES, ROOT, swapover

PAGES = [ROOT / "README.md", EXAMPLES / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ON_A_CLUSTER = ("operators-day",)  # as if each of their blocks were so marked
MOST_SWAPS = 60  # a page's own book may be larger

_BLOCK = re.compile(r"^( *)```(sh|python)( \w+)?\n(.*?)^\1```", re.M | re.S)
_ON_FILES = ("awk", "cat", "cp", "echo", "head", "ls", "mkdir", "printf")
_SETTING_UP = ("make", ".", "pip")  # what running the tests has done already
_APP = get_command(build_app())


def blocks(page):
    """The language, the mark and the text of each."""
    usual = "cluster" if page.stem in ON_A_CLUSTER else ""
    return [
        (kind, mark.strip() or usual, textwrap.dedent(text))
        for _, kind, mark, text in _BLOCK.findall(page.read_text())
    ]


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [(line, words) for line in lines if (words := shlex.split(line, comments=True))]


def unknown_words(words):
    command, flags = _APP, {"--help"}
    for word in words:
        flags |= {name for each in command.params for name in (*each.opts, *each.secondary_opts)}
        if word in ("|", ">", "&", "&&"):
            break
        if word.startswith("--"):
            if word.partition("=")[0] not in flags:
                yield word
        elif children := getattr(command, "commands", None):
            command = children.get(word, command)
    if getattr(command, "commands", None) and not {"--help", "--version"} & set(words):
        yield "no command"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_command_and_flag_in_the_manual_exists(page):
    for kind, mark, text in blocks(page):
        assert mark in ("", "cluster", "sketch")
        for line, words in commands(text) if kind == "sh" else ():
            if words[0] == "swapover":
                assert not list(unknown_words(words[1:])), line
            if not mark:
                needs_more = words[0] not in (
                    "swapover",
                    "export",
                    *_ON_FILES,
                    *_SETTING_UP,
                ) or "://" in " ".join(words)
                assert not needs_more, f"mark this block as cluster or sketch: {line}"


def test_a_wrong_flag_or_command_is_found():
    assert list(unknown_words(["convert", "a", "--output", "b"])) == ["--output"]
    assert list(unknown_words(["publish", "swaps"])) == ["no command"]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.S), re.M)
    return [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def broken_links(text, page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        if not path.exists() or (anchor and anchors(path).count(anchor) != 1):
            yield f"{target}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_each_link_leads_to_a_file_and_to_one_heading(page):
    assert not list(broken_links(page.read_text(), page))


def test_a_broken_link_is_found():
    text = "[a](gone.md) [b](#gone) [c](#manual) [d](docs/runbook.md#gone)"
    assert list(broken_links(text, ROOT / "README.md")) == ["gone.md#", "#gone", "docs/runbook.md#gone"]


def test_the_pages_that_source_and_deployment_files_name_exist():
    folders = ("conversion", "deploy", "fpml", "pricing", "reports", "services", "swapover", "topics")
    files = [ROOT / "docker-compose.yml", *(path for each in folders for path in (ROOT / each).rglob("*"))]
    texts = (path.read_text() for path in files if path.suffix in (".py", ".toml", ".html", ".yml", ".yaml"))
    named = {name for text in texts for name in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", text)}
    assert named
    assert not list(broken_links(" ".join(f"]({name})" for name in named), ROOT / "README.md"))


def test_the_readme_lists_each_page_once_under_four_headings():
    manual = (ROOT / "README.md").read_text().partition("## Manual")[2]
    assert re.findall(r"^\| ([\w ]+) \| Covers", manual, re.M) == ["Start", "How to", "Operate", "Reference"]
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", manual, re.M)
    assert sorted(listed) == sorted(page.name for page in (ROOT / "docs").glob("*.md"))


def run(line, words, folder, variables):
    if words[0] == "export":
        variables.update(word.split("=", 1) for word in words[1:])
    elif words[0] in _ON_FILES:
        subprocess.run(["sh", "-c", line], cwd=folder, check=True, capture_output=True, timeout=60)
    elif words[0] == "swapover" and (
        words[1] != "run" or "--until-idle" in words
    ):  # else it runs until stopped
        if "--swaps" in words:
            at = words.index("--swaps") + 1
            words[at] = min(int(words[at]), MOST_SWAPS)
        elif words[1] == "demo":
            words += ["--swaps", MOST_SWAPS]
        status = re.search(r"#.*exit status (\d)", line)
        swapover(*words[1:], status=int(status[1]) if status else 0, cwd=folder, env=variables)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if page.stem == "your-own-book" else pytest.mark.long)
        for page in PAGES
        if any(not mark for _, mark, _ in blocks(page))
    ],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_the_manuals_commands_run(page, tmp_path):
    test_every_command_and_flag_in_the_manual_exists(page)  # so that nothing is run against a server
    variables = {"SWAPOVER_BUS": "swapover.tape"}
    shutil.copytree(EXAMPLES, tmp_path / "examples", ignore=shutil.ignore_patterns("target"))
    for kind, mark, text in blocks(page):
        if kind == "python" and not mark:
            subprocess.run([sys.executable, "-c", text], cwd=tmp_path, check=True, timeout=120)
        for line, words in commands(text) if kind == "sh" and not mark else ():
            run(line, words, tmp_path, variables)
