"""Any supported file to a grid of cells."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
from collections.abc import Collection
from pathlib import Path, PurePosixPath

import pandas as pd

from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_ROWS, check_limit
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.delimited import read_delimited
from bayes_ltc.tables.headers import Grid, Keep, fold
from bayes_ltc.tables.workbooks import read_workbook

_STATISTICAL = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = ("[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml")
_COMPRESSED = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_TABLES = (
    *("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".gz", ".bz2", ".xz", ".parquet"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", *_STATISTICAL),
)
_PAPERS = re.compile(r"^[.~]|read[ _-]?me|licen[cs]e|codebook|meta_?data|manifest|citation")
_NOT_ON_WINDOWS = re.compile(r'[<>:"\\|?*]')
_MOST_UNPACKED_BYTES = 8 * 10**9


def frame_grid(frame: pd.DataFrame, keep: Keep | None = None) -> Grid:
    """A DataFrame's cells, its rows counted from 1. A named index counts as columns."""
    if named := [name for name in frame.index.names if name not in (None, "row", *frame.columns)]:
        frame = frame.reset_index(named)
    header = [str(name) for name in frame.columns]
    cells = frame.set_axis(range(len(header)), axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    kept = [place for place, name in enumerate(header) if keep is None or keep(fold(name))]
    return Grid(header, cells[kept] if kept else cells)


def _parquet(path: Path, keep: Keep | None) -> Grid:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        check_limit(f"rows in {path.name}", file.metadata.num_rows, MAX_ROWS)
        names = [name for name in file.schema_arrow.names if keep is None or keep(fold(name))]
        return frame_grid(file.read(names or None).to_pandas())


def _statistical(path: Path, layout: Layout, keep: Keep | None, special_missing: bool) -> Grid:
    import pyreadstat

    read = getattr(pyreadstat, _STATISTICAL[path.suffix.lower()])
    options: dict[str, object] = {"encoding": layout.encoding} if layout.encoding else {}
    if special_missing and path.suffix.lower() in (".dta", ".sas7bdat"):
        options["user_missing"] = True
    _, meta = read(str(path), metadataonly=True, **options)
    check_limit(f"rows in {path.name}", meta.number_rows or 0, MAX_ROWS)
    names = [name for name in meta.column_names if keep is None or keep(fold(name))]
    frame, meta = read(str(path), usecols=names or meta.column_names[:20], **options)
    grid = frame_grid(frame)
    labels = meta.variable_value_labels
    grid.labels = {place: labels[name] for place, name in enumerate(grid.header) if name in labels}
    return grid


def _member(archive: zipfile.ZipFile, name: str, wanted: str | None) -> str:
    """The file in an archive that is ``wanted``, or else its only table."""
    files = {
        each: PurePosixPath(each.casefold())
        for each in archive.namelist()
        if not each.endswith("/") and "__MACOSX" not in each
    }
    chosen = (wanted or "").casefold()
    tables = [each for each, own in files.items() if chosen in (str(own), own.name, own.stem)] or [
        each
        for each, own in files.items()
        if own.suffix in _TABLES and not _PAPERS.search(own.name)
    ]
    if not tables:
        raise InputError(
            f"{name} is an archive with no table: it has {listing(files) or 'no file'}"
        )
    if len(tables) > 1:
        raise InputError(
            f"{name} holds several tables ({listing(tables)}): unpack it, or "
            "choose with --sheet NAME (sheet='NAME' in Python or TOML)"
        )
    return tables[0]


def _zipped(
    path: Path, layout: Layout, known: Collection[str], keep: Keep | None, special_missing: bool
) -> Grid:
    with zipfile.ZipFile(path) as archive:
        if any(part in archive.namelist() for part in _WORKBOOK_PARTS):
            return read_workbook(path, layout.sheet, known)
        member = _member(archive, path.name, layout.sheet)
        check_limit(f"bytes in {member}", archive.getinfo(member).file_size, _MOST_UNPACKED_BYTES)
        with tempfile.TemporaryDirectory() as folder:
            name = PurePosixPath(member)
            inner = Path(folder, _NOT_ON_WINDOWS.sub("_", name.name))
            with archive.open(member) as packed, inner.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            if fold(layout.sheet) in map(fold, (member, name.name, name.stem)):
                layout = layout.replace(sheet=None)
            return read_grid(inner, layout, known, keep, special_missing)


def read_grid(
    path: Path,
    layout: Layout,
    known: Collection[str],
    keep: Keep | None,
    special_missing: bool = False,
) -> Grid:
    """The cells of a file. ``known`` names find its header, and ``keep`` spares unused columns."""
    try:
        raw = b"" if path.is_file() else path.read_bytes()  # A pipe can be read only once.
        if not raw:
            with path.open("rb") as file:
                mark = file.read(4)
            if mark == _ZIP:
                return _zipped(path, layout, known, keep, special_missing)
            if mark == _OLD_EXCEL:
                return read_workbook(path, layout.sheet, known)
            if mark == b"PAR1":
                return _parquet(path, keep)
            if path.suffix.lower() in _STATISTICAL:
                return _statistical(path, layout, keep, special_missing)
            raw = path.read_bytes()
        for start, method in _COMPRESSED.items():
            if raw.startswith(start):
                raw = method.decompress(raw)
    except (InputError, ImportError, MemoryError):
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except Exception as error:  # Each format's library has errors of its own.
        raise InputError(
            f"cannot read {path}: it is damaged, locked or of another kind ({error})"
        ) from error
    return read_delimited(raw, path.name, layout.encoding, known, keep)
