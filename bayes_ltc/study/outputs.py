"""The folder that a run writes to."""

import json
from collections.abc import Iterable
from pathlib import Path

from bayes_ltc import __version__
from bayes_ltc.spec.base import Spec
from bayes_ltc.study.store import make_folder
from bayes_ltc.tables.atomic import atomic_path, check_writable

RESULTS, REPORT, SETTINGS = "results.csv", "report.html", "settings.json"


class Outputs:
    """Files that are checked before slow work, and that never mix one run with another."""

    def __init__(self, folder: str | Path, names: Iterable[str], inputs: Iterable[str]) -> None:
        self.folder, read = make_folder(folder), set(inputs)
        self.paths = {name: self.folder / name for name in (RESULTS, REPORT, SETTINGS, *names)}
        for path in self.paths.values():
            check_writable(path, inputs=read)

    def start(self, settings: Spec) -> None:
        """Remove an earlier run's files, and record this run's settings."""
        for path in self.paths.values():
            path.unlink(missing_ok=True)
        record = {"bayes_ltc": __version__, "settings": settings.to_dict()}
        with atomic_path(self.paths[SETTINGS]) as temporary:
            temporary.write_text(json.dumps(record, indent=1))
