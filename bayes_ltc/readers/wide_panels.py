"""Panels with one row a person and a column for each wave."""

import re
from collections import defaultdict

from bayes_ltc.tables.headers import ALIASES, fold, squash
from bayes_ltc.tables.table import Table

_WAVE = r"(?:wave|visit|round|time|[wrtv])"
_SUFFIXED = re.compile(rf"(?P<stem>.*?[^\W\d_])(?:[_.\-]+{_WAVE}?[_.\-]?)?\(?(?P<wave>\d+)\)?")
_PREFIXED = re.compile(rf"{_WAVE}?[_.\-]?(?P<wave>\d+)[_.\-]*(?P<stem>[^\W\d_].*)")
_YEAR_ALONE = re.compile(r"[xy]?(?P<stem>)(?P<wave>(?:19|20)\d\d)")
_OURS = ("state", "age", "year", "date", "weight", "exact", "sex")


def _split(header: str) -> tuple[str, int] | None:
    """A header's stem and wave: ``state_2002``, ``state.w1``, ``r1state``, or a year alone."""
    for pattern in (_YEAR_ALONE, _PREFIXED, _SUFFIXED):
        if found := pattern.fullmatch(header):
            return found["stem"], int(found["wave"])
    return None


def waves_of(table: Table) -> dict[int, dict[str, str]]:
    """For each wave, our names for its columns to the file's. Empty unless the table is wide."""
    if "id" in table and "state" in table and table["id"].dropna().duplicated().any():
        return {}
    # Naming one wave's column, as in state=adl_2002, names those of the other waves too.
    given = {fold(ours): fold(theirs) for ours, theirs in table.layout.columns.items()}
    stems: dict[str, dict[int, str]] = defaultdict(dict)
    for header in table.frame.columns:
        if found := _split(given.get(header, header)):
            stems[found[0]][found[1]] = header
    names = {squash(each): ours for ours in _OURS for each in (ours, *ALIASES.get(ours, ()))}
    if not any(names.get(squash(stem)) == "state" for stem in stems):
        names[""] = "state"
    named = {squash(found[0]): ours for ours, own in given.items() if (found := _split(own))}
    names = {stem: ours for stem, ours in names.items() if ours not in given} | named
    waves: dict[int, dict[str, str]] = defaultdict(dict)
    for stem, columns in stems.items():
        if len(columns) > 1 or names.get(squash(stem)) in _OURS:
            for wave, header in columns.items():
                waves[wave][names.get(squash(stem), stem)] = header
    seen = {wave: columns for wave, columns in sorted(waves.items()) if "state" in columns}
    return seen if len(seen) > 1 else {}
