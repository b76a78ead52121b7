"""The folder that a run writes to."""

import json
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayes_ltc import __version__
from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.errors import InputError
from bayes_ltc.study.store import make_folder
from bayes_ltc.tables.atomic import CLOSE_IT, Paths, atomic_path, check_writable

RESULTS, REPORT, SETTINGS = "results.csv", "report.html", "settings.json"


class Outputs:
    """Files that are checked before slow work, and that never mix one run with another."""

    def __init__(self, folder: str | Path, names: Iterable[str], inputs: Paths) -> None:
        self.folder, self.names = make_folder(folder), (RESULTS, REPORT, SETTINGS, *names)
        check_writable(*(self.folder / name for name in self.names), inputs=inputs)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """A new folder to write in, whose files then replace all of the last run's, or none.

        If the block fails part way, what it wrote is kept unless it would displace earlier files.
        """
        new = self.folder / f"new-{uuid.uuid4().hex[:6]}"
        with suppress(OSError):  # The first write then fails, and can be rescued.
            new.mkdir()
        try:
            yield new
        except BaseException as error:
            written = {path.name for path in new.glob("*")}
            if not written or (written <= set(self.names) and not self._earlier()):
                self._move_in(new)
            elif isinstance(error, InputError):
                raise InputError(f"{error}\nWhat this run finished is in {new}.") from None
            raise
        self._move_in(new)

    def _earlier(self) -> list[Path]:
        return [path for path in self.folder.glob("*") if path.name in self.names]

    def _move_in(self, new: Path) -> None:
        if files := sorted(new.glob("*")):
            old, done = new / "earlier", []
            moves = [(path, old / path.name) for path in self._earlier()]
            moves += [(path, self.folder / path.name) for path in files]
            try:
                old.mkdir()
                for source, target in moves:
                    source.replace(target)
                    done.append((source, target))
            except OSError as error:
                name = moves[len(done)][0].name
                for source, target in reversed(done):
                    target.replace(source)
                with suppress(OSError):
                    old.rmdir()
                raise InputError(
                    f"cannot replace {self.folder / name}: {error.strerror or error}. Nothing is "
                    f"lost: the earlier files are as they were, and this run's are in {new}. "
                    f"{CLOSE_IT}, and then move the new files up into {self.folder}"
                ) from None
        shutil.rmtree(new, ignore_errors=True)


def write_settings(folder: Path, settings: Spec, doubts: Iterable[str] = ()) -> None:
    record = {"bayes_ltc": __version__, "settings": settings.to_dict()}
    with atomic_path(folder / SETTINGS) as temporary:
        found = {"doubts": listed} if (listed := list(doubts)) else {}
        temporary.write_text(json.dumps(record | found, indent=1))
