"""Writing a file whole or not at all, and never over an input."""

import os
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from bayes_ltc.spec.errors import InputError

type Paths = Iterable[str | Path | None]

CLOSE_IT = "If it is open in Excel or another program, close it"
_NEVER_DATA = (".nc", ".html", ".htm", ".json", ".xlsx")
"""What no reader takes from a folder, so that fits and reports can be kept beside the data."""
_protected: ContextVar[tuple[str | Path | None, ...]] = ContextVar("protected", default=())


@contextmanager
def protecting(inputs: Paths) -> Iterator[None]:
    """Within the block, nothing is written over these files, or over the data in these folders."""
    from bayes_ltc.spec.rate_files import files_behind

    files = (file for name in inputs if name for file in files_behind(name))
    token = _protected.set((*_protected.get(), *files))
    try:
        yield
    finally:
        _protected.reset(token)


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def _is_input(target: Path, given: Path) -> bool:
    if not os.path.isdir(given):
        return _same(given, target)
    data = (each for each in given.rglob("*") if each.suffix.lower() not in _NEVER_DATA)
    return target.exists() and any(_same(each, target) for each in data)


def _check_place(target: Path) -> None:
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder")
    for given in filter(None, _protected.get()):
        if _is_input(target, Path(os.path.expanduser(given))):
            raise InputError(f"cannot write {target}: it is also an input, and would be lost")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: the folder {target.parent} does not exist")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {target}: it is not a regular file")


def _failure(path: str | Path, error: OSError) -> InputError:
    locked = isinstance(error, PermissionError) and os.path.exists(path)
    return InputError(f"cannot write {path}: {error.strerror or error}" + f". {CLOSE_IT}" * locked)


def _beside(target: Path) -> Path:
    return target.with_name(f".partial-{uuid.uuid4().hex[:12]}{target.suffix}")


def check_writable(*paths: str | Path | None, inputs: Paths = ()) -> None:
    """Refuse the paths of a command's outputs before any slow work is spent on them."""
    targets = [Path(path) for path in paths if path is not None]
    with protecting(inputs):
        for place, target in enumerate(targets):
            _check_place(target)
            if twins := [other for other in targets[:place] if _same(other, target)]:
                raise InputError(f"cannot write both {twins[0]} and {target}: they are one file")
            try:
                # Not tempfile, which on Windows tries name after name in a folder that is barred.
                (probe := _beside(target.resolve())).touch()
                probe.unlink()
                if target.exists():
                    # This changes nothing, but Windows refuses it while the file is open.
                    target.replace(target)
            except OSError as error:
                raise _failure(target, error) from None


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """A temporary path beside ``path``, which replaces it only if the block succeeds."""
    _check_place(Path(path))
    target = Path(path).resolve()
    temporary = _beside(target)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        raise _failure(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_or_rescue(path: Path, write: Callable[[Path], None]) -> None:
    """Write the result of slow work. If that fails, keep it elsewhere, and say where."""
    try:
        write(path)
    except InputError as error:
        name = f"{path.stem}-rescued-{uuid.uuid4().hex[:6]}{path.suffix}"
        for folder in (path.parent, Path(), None):
            with suppress(InputError, OSError):
                write(kept := (folder or Path(tempfile.mkdtemp(prefix="bayes_ltc-"))) / name)
                break
        else:
            raise
        raise InputError(f"{error}. Nothing is lost: it was saved as {kept} instead") from None
