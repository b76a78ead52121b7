"""Printed commands, given to this system's shell, and paths as Windows users write them."""

import json
import subprocess
import sys

import pytest

from bayes_ltc import InputError
from bayes_ltc.spec.base import read_toml
from bayes_ltc.spec.shell import quoted

USUAL = ["my data.csv", "H->D,D->H", "Don't know=H", "x=#N/A", "rate=rate (%)", "H|M", "a&b", ""]
AWKWARD = ["benefit ($000)", 'the "old" sheet', "C:\\my data\\", "x=#DIV/0!", "`a`", "âge"]


def test_the_shell_passes_each_word_on_unchanged():
    code = "import json, sys; print(json.dumps(sys.argv[1:]))"
    line = " ".join(map(quoted, [sys.executable, "-c", code, *USUAL, *AWKWARD]))
    done = subprocess.run(line, shell=True, capture_output=True, check=True)
    assert json.loads(done.stdout) == USUAL + AWKWARD


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_usual_words_are_quoted_alike_on_every_system(monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    assert [quoted(word) for word in USUAL] == [f'"{word}"' for word in USUAL]
    assert quoted("--missing=-9") == "--missing=-9"


def test_command_prompt_never_gets_single_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert [quoted(word) for word in AWKWARD[:3]] == [
        '"benefit ($000)"',
        '"the ""old"" sheet"',
        '"C:\\my data\\\\"',
    ]


@pytest.mark.parametrize("path", [r"C:\Users\ann\counts.csv", r"data\counts.csv"])
def test_a_windows_path_in_toml_gets_advice_that_works(tmp_path, path):
    file = tmp_path / "analysis.toml"
    file.write_text(f'path = "{path}"')
    with pytest.raises(InputError, match="Windows path with / or in single quotes"):
        read_toml(file)
    file.write_text(f"path = '{path}'")
    assert read_toml(file) == {"path": path}
