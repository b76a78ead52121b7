"""The examples in the README and the manual run, and the reference is complete."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import bayes_ltc as bl
from bayes_ltc.cli.app import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    """An example fails by raising."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


def test_the_readme_shows_real_output(cli):
    (session,) = blocks(ROOT / "README.md", "console")
    command, _, output = session.partition("\n")
    assert cli(*shlex.split(command)[2:]).stdout == output


def test_the_reference_lists_every_public_name_and_command():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [*bl.__all__, *typer.main.get_command(app).commands]
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []
    assert all(getattr(bl, name).__doc__ for name in bl.__all__)
