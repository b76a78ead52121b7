"""Compiled code kept on disk, and used again only if it is whole and its sources are unchanged.

Numba's own cache watches one file, though a kernel holds a copy of every kernel that it calls. It
also stops the program if a file is damaged, or if no folder can be written.
"""

import atexit
import hashlib
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.ccallback import CFunc
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parents[1]


@cache
def source_version(folder: str) -> str:
    """Changes with any source file of markov/ or of this other folder of the package."""
    paths = {path for name in ("markov", folder) for path in (_PACKAGE / name).rglob("[!.]*.py")}
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()


@cache
def temporary_folder() -> Path:
    """For compiled code when the usual places are read-only. Nobody else may write in it."""
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"bayes_ltc-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and found.st_mode & 0o777 == 0o700:
            return folder
    folder = Path(tempfile.mkdtemp(prefix="bayes_ltc-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


class _InTemporaryFolder(caching.InTreeCacheLocator):
    def get_cache_path(self) -> str:
        return str(temporary_folder() / self.get_suitable_cache_subpath(self._py_file))


class _Anywhere(caching.CompileResultCacheImpl):
    @property
    def _locator_classes(self) -> list[type]:
        return [*caching.CacheImpl._locator_classes, _InTemporaryFolder]


class _CheckedFiles:
    """A file for each signature, led by a checksum of its content and of what it was made from."""

    def __init__(self, stem: Path, sources: str) -> None:
        self.stem, self.sources = stem, sources

    def _path(self, key: Any) -> Path:
        signature, machine, _ = key
        name = hashlib.sha256(repr((str(signature), machine)).encode()).hexdigest()[:16]
        return Path(f"{self.stem}.{name}.nbc")

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(f"{self.sources} {numba.__version__}".encode() + content).digest()

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            if stored[:32] == self._checksum(stored[32:]):
                stored_key, compiled = pickle.loads(stored[32:])
                return compiled if stored_key == key else None
        return None

    def save(self, key: Any, compiled: Any) -> None:
        # A reader that meets half a file finds the checksum wrong, and compiles for itself.
        content = dumps((key, compiled))
        self._path(key).write_bytes(self._checksum(content) + content)


class _Cache(caching.FunctionCache):
    _impl_class = _Anywhere

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = source_version(function.__module__.split(".")[1])
        self._cache_file = _CheckedFiles(Path(self.cache_path, self._impl.filename_base), sources)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs only the time to compile again.
            super().save_overload(sig, data)


def cached_kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Like ``numba.njit(cache=True, **options)``, for functions of this package."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(**options)(function)
        compiled._cache = _Cache(function)
        return compiled

    return decorate


def cached_callback(function: Callable[..., Any], signature: Any) -> Any:
    """Like ``numba.cfunc(signature, cache=True)(function)``."""
    compiled = CFunc(function, (signature.args, signature.return_type), locals={}, options={})
    compiled._cache = _Cache(function)
    compiled.compile()
    return compiled
