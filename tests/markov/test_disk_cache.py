"""Each run is a new process on a copy of the package, with two small kernels added."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_ltc

INNER = "from bayes_ltc.markov.graph import kernel\n@kernel\ndef inner(x): return x + {}\n"
OUTER = (
    "from bayes_ltc.markov.inner import inner, kernel\n@kernel\ndef outer(x): return 2 * inner(x)\n"
)
CALL = "from bayes_ltc.pricing.outer import outer; print(outer(1), len(outer.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "bayes_ltc"
    shutil.copytree(bayes_ltc.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "markov/inner.py").write_text(INNER.format(1))
    (copy / "pricing/outer.py").write_text(OUTER)
    return copy


def run(package, code=CALL, **more):
    chosen = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "PYTENSOR_FLAGS")
    env = {name: value for name, value in os.environ.items() if name not in chosen}
    env |= {"PYTHONPATH": str(package.parent), "PYTHONDONTWRITEBYTECODE": "1", **more}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=package.parent, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_an_edit_to_markov_reaches_the_kernels_that_call_it(package):
    assert [run(package), run(package)] == [["4", "0"], ["4", "1"]]
    (package / "markov/inner.py").write_text(INNER.format(2))
    assert run(package) == ["6", "0"]


def test_damaged_files_are_rebuilt(package):
    run(package)
    for damage in (lambda _: b"", lambda old: old[:2000] + bytes(500) + old[2500:]):
        for path in package.rglob("*.nb?"):
            path.write_bytes(damage(path.read_bytes()))
        assert run(package) == ["4", "0"]
    assert run(package) == ["4", "1"]


def test_a_read_only_install_and_home_use_a_temporary_folder(package, tmp_path):
    # Files where the folders should be, which stop even an administrator.
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    (temporary := tmp_path / "a temporary folder").mkdir()
    places = {"HOME": str(tmp_path / "home"), "TMPDIR": str(temporary)}
    assert [run(package, **places), run(package, **places)] == [["4", "0"], ["4", "1"]]
    code = "import bayes_ltc.inference.fitting, pytensor; print(pytensor.config.compiledir)"
    assert Path(" ".join(run(package, code, **places))).is_relative_to(temporary.resolve())
