"""Delimited text to a grid of cells, whatever its encoding, separator and title."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator

import pandas as pd

from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_ROWS, check_limit
from bayes_ltc.tables.headers import HEADER_SEARCH_ROWS, Grid, Keep, find_header, fold

SPACES = " "
_SEPARATORS = (",", ";", "\t", "|", SPACES)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
"""Bytes that are not UTF-8, as the letters that they are in Windows."""
_ENCODING_OPTION = "name its encoding with --encoding NAME (encoding='NAME' in Python or TOML)"


def _decode(raw: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    """The file's text, with plain line ends."""
    encoding = next((codec for mark, codec in _MARKS if raw.startswith(mark)), encoding)
    start = raw[:2000]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{name} is not {encoding} text; {_ENCODING_OPTION}") from None
        # Code pages agree on digits and signs: a wrong guess garbles a label, never a number.
        text = raw.decode("utf-8", "surrogateescape").translate(_WESTERN)
        if re.search("[\x80-\xff]{2}", text):
            notes.append(f"{name} was read as Western text; if it is not, {_ENCODING_OPTION}.")
    text = text.rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{name} is damaged or not a table; if it is text, {_ENCODING_OPTION}")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def _rows(text: str, separator: str, strict: bool = False) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text)
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _layout(lines: list[str], known: Collection[str]) -> tuple[str, int, list[str]]:
    """The separator and line under which most of the known names appear, and that header."""
    found = []
    for separator in _SEPARATORS:
        rows = [next(_rows(line, separator), []) for line in lines]
        # A title can mention the columns, but the header is as wide as the rows below it.
        widths = [len(row) for row in rows if any(row)]
        usual = max(set(widths), key=widths.count, default=0)
        slack = 1 if separator == SPACES else usual
        fitting = [row if abs(len(row) - usual) <= slack else [] for row in rows]
        names, filled, position = find_header(fitting, known)
        above = rows[position - 1] if position and not names else []
        if len(above) > 1 and _leads_with_row_names(lines[position - 1 :], separator, len(above)):
            position -= 1
        rank = (names, filled > 1 and separator != SPACES, filled)
        found.append((rank, separator, position, rows[position]))
    return max(found, key=lambda candidate: candidate[0])[1:]


def _even_rows(body: str, separator: str, width: int, kept: list[int]) -> pd.DataFrame | None:
    """The cells, quickly, if every row is as wide as the header."""
    import pyarrow as pa
    from pyarrow import csv as arrow

    if separator == SPACES or ('"' in body and (f'{separator} "' in body or body.count('"') % 2)):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = arrow.read_csv(
            pa.BufferReader(body.encode()),
            arrow.ReadOptions(column_names=names, block_size=1 << 24),
            arrow.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=True
            ),
            arrow.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[position] for position in kept],
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table.to_pandas().rename(columns=int)


def _ragged_rows(
    body: str, separator: str, width: int, kept: list[int], name: str, first: int
) -> pd.DataFrame:
    rows: list[list[str]] = []
    long, short = [], []
    try:
        for number, row in enumerate(_rows(body, separator, strict='" ' not in body), first):
            if row and re.match(r"#(\s|$)", row[0]):
                row = [" ".join(row)]
            if any(cell.strip() for cell in row[width:]):
                long.append(number)
            if 1 < len(row) < width:
                short.append(number)
            row += [""] * (width - len(row))
            rows.append([row[position] for position in kept])
    except csv.Error:
        raise InputError(
            f"{name}: a quotation mark is unmatched in row {first + len(rows)}"
        ) from None
    if long:
        raise InputError(
            f"{name}: more cells than the header's {width} in row {listing(long)}. "
            "A value that holds the separator, such as 1,5, needs quotation marks, and a first "
            "column of row names needs a name in the header"
        )
    if short == [first + len(rows) - 1] and not body.endswith("\n"):
        raise InputError(f"{name} seems cut short: its last row, {short[0]}, is incomplete")
    if short and separator == SPACES:
        raise InputError(f"{name}: fewer cells than the header's {width} in row {listing(short)}")
    return pd.DataFrame(rows, columns=kept, dtype="str")


def _leads_with_row_names(lines: list[str], separator: str, width: int) -> bool:
    """Whether each row starts with a name that the header lacks, as R's write.table has it.

    ``lines`` start with the header.
    """
    header, *lines = [line for line in lines if line.strip()] or [""]
    rows = [next(_rows(line, separator)) for line in lines]
    if not rows or any(len(row) != width + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    names = [row[0] for row in rows]
    if all(line.startswith('"') for line in (header, *lines)):
        return len(set(names)) == len(names)
    if names != [str(number + 1) for number in range(len(names))]:
        return False
    # The extra cell may instead be the end of a number, such as 1,5 or 3,000, in every row.
    split = {",": r"\d,\d", SPACES: r"(?<![\d.])\d{1,3} \d{3}(?!\d)"}.get(separator)
    if separator == "," and any(re.search(r"\d\.\d", line) for line in lines):
        split = r"(?<![\d.])\d{1,3},\d{3}(?!\d)"
    return not split or not all(re.search(split, line.split(separator, 1)[-1]) for line in lines)


def read_delimited(
    raw: bytes, name: str, encoding: str | None, known: Collection[str], keep: Keep | None
) -> Grid:
    """The cells below the header, as text."""
    notes: list[str] = []
    text = _decode(raw, name, encoding, notes)
    if not text or text.isspace():
        raise InputError(f"{name} is empty")
    if re.match(r"\s*(<[!?a-zA-Z]|[{\[]\s*[\"{\[])", text):
        raise InputError(f"{name} is a web page, XML or JSON, not a table; save it as CSV")
    check_limit(f"rows in {name}", text.count("\n") - 1, MAX_ROWS)
    matches = itertools.islice(re.finditer(r"[^\n]*\n|[^\n]+", text), HEADER_SEARCH_ROWS)
    lines = [match.group() for match in matches]
    try:
        separator, position, header = _layout(lines[: 20 if keep else None], known)
    except csv.Error as error:
        raise InputError(f"{name} is not a table: {error}") from None
    if _leads_with_row_names(lines[position:], separator, len(header)):
        header = ["", *header]
    body = text[sum(map(len, lines[: position + 1])) :]
    kept = [place for place, cell in enumerate(header) if keep is None or keep(fold(cell))]
    kept = kept or list(range(len(header)))
    cells = _even_rows(body, separator, len(header), kept)
    if cells is None:
        cells = _ragged_rows(body, separator, len(header), kept, name, position + 2)
    cells.index = pd.RangeIndex(position + 2, position + 2 + len(cells))
    return Grid(header, cells, separator, title="".join(lines[:position]), notes=notes)
