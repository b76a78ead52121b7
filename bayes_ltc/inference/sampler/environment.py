"""PyTensor set up as fits need it, whatever the user's settings, and left as it was found."""

import functools
import importlib
import os
import shlex
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from bayes_ltc.markov.disk_cache import temporary_folder


def _has_a_folder(flags: str) -> bool:
    """Whether the user has chosen a folder for compiled code, or the usual one can be written."""
    files = os.getenv("PYTENSORRC", "~/.pytensorrc").split(os.pathsep)
    paths = filter(os.path.isfile, map(os.path.expanduser, files))
    try:
        if "compiledir" in flags + "".join(Path(path).read_text("latin-1") for path in paths):
            return True
        usual = Path.home() / ".pytensor"
        usual.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=usual).close()
    except (OSError, RuntimeError):
        return False
    return True


def import_pytensor() -> None:
    """PyTensor does not load without a folder to write in, so lend it one if home is read-only."""
    flags = os.getenv("PYTENSOR_FLAGS", "")
    if "pytensor" in sys.modules or sys.platform == "win32" or _has_a_folder(flags):
        return
    folder = shlex.quote(str(temporary_folder() / "pytensor"))
    os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={folder}"
    try:
        importlib.import_module("pytensor")
    finally:
        os.environ["PYTENSOR_FLAGS"] = flags


def in_double_precision[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """The kernels take float64, and a likelihood of many lives needs it."""

    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> R:
        import pytensor

        with pytensor.config.change_flags(floatX="float64", warn_float64="ignore"):
            return function(*args, **kwargs)

    return run
