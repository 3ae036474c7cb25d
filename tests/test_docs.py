"""The commands in the docs. Their Python examples run as doctests."""

import os
import re
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from lowbias import cli, paths
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text("utf-8") for page in PAGES)
LINES = "".join(re.findall(r"```sh\n(.*?)```", TEXT, re.DOTALL)).splitlines()
COMMANDS = [line for line in LINES if line.startswith("lowbias")]
COMMANDS += re.findall(r'`(lowbias [a-z-]+ "[^`]+)`', TEXT)


@pytest.mark.parametrize("line", COMMANDS)
def test_a_command_runs(line, tmp_path, monkeypatch):
    """One that would start the app is stopped at that point, so that it listens nowhere."""
    (tmp_path / "assets").symlink_to(ROOT / "assets")
    (tmp_path / "my-lessons").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(paths.LESSONS_VARIABLE, "")
    monkeypatch.setattr(os, "execv", lambda _, command: sys.exit(print(*command)))
    done = CliRunner().invoke(cli.app, shlex.split(line, comments=True)[1:], catch_exceptions=False)
    assert (done.exit_code, bool(done.stdout)) == (0, True), done.output


def test_every_subcommand_has_an_example():
    names = {each.callback.__name__.replace("_", "-") for each in cli.app.registered_commands}
    assert names <= {word for line in COMMANDS for word in line.split()[1:2]}


def test_every_make_target_exists():
    targets = set(re.findall(r"(?:^|`|\d )make ([a-z-]+)", TEXT, re.MULTILINE))
    assert {"run", "test", "benchmark"} <= targets
    subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    link = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
    assert any(anchor for _, anchor in link.findall(TEXT))
    for file, anchor in link.findall(page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([a-z-]+\.md)", PAGES[0].read_text("utf-8"))
    assert set(listed) == {page.name for page in PAGES[1:]}


def test_pages_that_the_source_names_exist():
    sources = (path for folder in ("engine", "pages") for path in (ROOT / folder).rglob("*.py"))
    text = "".join(path.read_text("utf-8") for path in sources)
    named = set(re.findall(r"docs/([a-z-]+\.md)", text))
    assert named
    assert named <= {page.name for page in PAGES}
