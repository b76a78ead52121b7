"""Finished work, each piece kept in one file under a digest of all that it depends on."""

import hashlib
import json
from pathlib import Path
from typing import Any

from bayes_ltc import __version__
from bayes_ltc.posterior import storage
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.errors import InputError
from bayes_ltc.tables.atomic import atomic_path


def digest(*inputs: Any) -> str:
    """A SHA-256 of plain values and of the package's version."""
    return hashlib.sha256(json.dumps([__version__, *inputs], sort_keys=True).encode()).hexdigest()


def file_digest(path: str | Path) -> str:
    """A SHA-256 of a file's contents, or of those of every file in a folder."""
    if (folder := Path(path).expanduser()).is_dir():
        files = sorted(each for each in folder.rglob("*") if each.is_file())
        return digest([[each.relative_to(folder).as_posix(), file_digest(each)] for each in files])
    try:
        with Path(path).expanduser().open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def make_folder(path: str | Path) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
    return Path(path)


class Store:
    """A folder of results and fits. A damaged entry counts as missing, and so is made again."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = make_folder(folder)

    def read(self, key: str) -> Any:
        """What was written under this key, or None."""
        try:
            entry = json.loads((self.folder / f"{key}.json").read_bytes())
            return entry["value"] if entry["check"] == digest(key, entry["value"]) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write(self, key: str, value: Any) -> None:
        with atomic_path(self.folder / f"{key}.json") as temporary:
            temporary.write_text(json.dumps({"check": digest(key, value), "value": value}))

    def fit_path(self, key: str) -> Path:
        return self.folder / f"{key}.nc"

    def load_fit(self, key: str) -> Fit:
        """Without its warnings, which the study gives by scenario."""
        return Fit(*storage.read(self.fit_path(key)))

    def read_fit(self, key: str) -> Fit | None:
        try:
            return self.load_fit(key)
        except InputError:
            return None
