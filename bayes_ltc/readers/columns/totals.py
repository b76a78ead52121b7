"""Finding the rows of a table of counts that add up other rows.

A total may say so, leave its keys blank as SQL's ROLLUP does, be a band around other bands, or
have any name at all. Where its words do not settle the matter, its events and exposure must both
be the sums of its parts'.
"""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
from scipy.special import chdtr

from bayes_ltc.data.account import Account
from bayes_ltc.readers.columns.bands import bands
from bayes_ltc.readers.columns.keys import needed
from bayes_ltc.readers.columns.life_columns import BOTH_SEXES, SEX_COLUMNS
from bayes_ltc.spec.errors import listing
from bayes_ltc.tables.categories import key_of
from bayes_ltc.tables.table import Table, rows_of

_ORDINARY = {
    "age": r"(?!99$|0$)1?\d\d?([.,]\d+)?",
    "year": r"(19|20)\d\d([.,]\d+)?",
    "duration_months": r"(?!99$)1?\d?\d([.,]\d+)?",
}
_BANDED = tuple(_ORDINARY)
_STANDARD = ("from", "to", *SEX_COLUMNS, *_BANDED)
_TOTAL = re.compile(
    r"\b(?:sub|grand)?total[se]?\b|^\W*(?:all|overall)(?![a-z])|^_t$|[合总總]计|計$"
)
_MAYBE_TOTAL = re.compile(r"(?:both|any|combined|sum|ensemble|insgesamt|gesamt|tous|todos)\b")
_MOST_LEVELS, _MOST_GROUPS, _MOST_PATTERNS = 120, 2000, 64


def says_total(name: str, label: str) -> bool:
    """Whether a label in this column is a word for all its values together."""
    key = key_of(label)
    both = name == "sex" and key in BOTH_SEXES
    return both or bool(_TOTAL.search(key) or _MAYBE_TOTAL.match(key))


class _Search:
    """Rows as codes (-1 for a blank) beside their amounts, which are events and exposure."""

    def __init__(self, table: Table, amounts: pd.DataFrame, ignored: Collection[str]) -> None:
        self.amounts = amounts[["count", "exposure"]].fillna(0).to_numpy(float)
        self.codes: dict[str, np.ndarray] = {}
        self.labels: dict[str, list[str]] = {}
        self.keys = []
        for name in table.frame.columns:
            if name in ignored or name in table.repeated or not table.has(name):
                continue
            distinct = table.frame[name].nunique()
            if name not in _STANDARD and distinct > max(_MOST_LEVELS, len(amounts) / 2):
                continue
            codes, labels = pd.factorize(table.text(name))
            named = table.labels.get(name, {})
            self.codes[name], self.labels[name] = codes, [named.get(x, x) for x in labels]
            # A rate or a row number differs from row to row without telling cells apart.
            numeric = labels.str.fullmatch(r"[-\d.,eE%]+").all()
            if name in _STANDARD or 2 * len(labels) <= len(codes) or not numeric:
                self.keys.append(name)
        extra = [name for name in self.keys if name not in _STANDARD]
        extra.sort(key=lambda name: -len(self.labels[name]))
        self.keys = [name for name in self.keys if name in _STANDARD]
        self.keys += needed(self.groups(self.keys), {name: self.codes[name] for name in extra})
        whole = (self.amounts % 1 == 0).all(axis=0)
        self.rounding = np.where(whole, [0, 0.5], 0.05)

    def groups(self, names: Iterable[str]) -> np.ndarray:
        found = np.zeros(len(self.amounts), np.int64)
        for name in names:
            found = pd.factorize(found * (len(self.labels[name]) + 1) + self.codes[name])[0]
        return found

    def groups_across(self, name: str) -> np.ndarray:
        """Rows that differ only in this column, and in those that follow from it."""

        def follows(other: str) -> bool:
            seen = np.zeros(len(self.labels[name]) + 1, int)
            seen[self.codes[name]] = self.codes[other]
            unique = len(self.labels[other]) == len(self.amounts)
            return unique or bool((seen[self.codes[name]] == self.codes[other]).all())

        others = [key for key in self.keys if key != name]
        return self.groups(key for key in others if key in _STANDARD or not follows(key))

    def sums(self, groups: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These rows' amounts and their number, in each group."""
        size, own = groups.max() + 1, groups[rows]
        sums = [np.bincount(own, column, size) for column in self.amounts[rows].T]
        return np.stack(sums, axis=-1), np.bincount(own, minlength=size)

    def equal(self, total: np.ndarray, parts: np.ndarray, number: np.ndarray) -> np.ndarray:
        """Whether each amount is the sum of a number of parts, but for rounding."""
        return np.abs(total - parts) <= 0.004 * total + self.rounding * (number[:, None] + 1)

    def adds_up(self, total: np.ndarray, parts: np.ndarray, number: np.ndarray) -> np.ndarray:
        """As `equal`, allowing for the exposure of parts that were omitted for having no events."""
        equal = self.equal(total, parts, number)
        if (equal[:, 0] & (number > 1)).sum() >= 5 and self.amounts[:, 0].all():
            equal[:, 1] |= total[:, 1] > parts[:, 1]
        return equal


def _wide_bands(search: _Search, name: str) -> np.ndarray:
    """Rows such as 65-74 that add up the bands within them."""
    codes, found = search.codes[name], np.zeros(len(search.amounts), bool)
    ends = bands(pd.Series(search.labels[name], dtype="str"))
    first, last = ends["first"].to_numpy(), ends["last"].to_numpy()
    wide = [each for each in np.lexsort((-first, last)) if last[each] > first[each]]
    groups = search.groups_across(name) if wide else codes
    for level in wide:
        inner = np.flatnonzero((first >= first[level]) & (last <= last[level]))
        inner = inner[(first[inner] > first[level]) | (last[inner] < last[level])]
        if len(inner):
            parts, number = search.sums(groups, np.isin(codes, inner) & ~found)
            total, _ = search.sums(groups, codes == level)
            sums = search.equal(total, parts, number).all(axis=1) & (number > 0)
            found |= (codes == level) & sums[groups]
    return found


def _may_be_totals(name: str, labels: list[str]) -> np.ndarray:
    """An ordinary age, year or band is never a total, whatever its amounts happen to be."""
    text = pd.Series(labels, dtype="str")
    if name not in _BANDED:
        return np.ones(len(text), bool)
    first, last = (bands(text)[end].to_numpy() for end in ("first", "last"))
    overlaps = ((first[:, None] <= last) & (last[:, None] >= first)).sum(axis=1) > 1
    return np.where(last > first, overlaps, ~text.str.fullmatch(_ORDINARY[name]))


def _summing_levels(search: _Search, name: str, cells: int) -> list[int]:
    """The labels, such as UK or 0, whose rows are everywhere the sums of other labels' rows."""
    codes, size = search.codes[name], len(search.labels[name])
    if not 3 <= size <= _MOST_LEVELS or name in ("from", "to"):
        return []
    if not (possible := _may_be_totals(name, search.labels[name])).any():
        return []
    groups = search.groups_across(name)
    largest = np.argsort(-np.bincount(groups, search.amounts[:, 1]))[:_MOST_GROUPS]
    place = pd.Index(largest).get_indexer(groups)
    rows, grid = (place >= 0) & (codes >= 0), np.zeros((len(largest), 2, size))
    np.add.at(grid.swapaxes(1, 2), (place[rows], codes[rows]), search.amounts[rows])
    found: list[int] = []
    smaller: list[int] = []
    for level in np.argsort(grid[:, 1].sum(axis=0), kind="stable"):
        present = grid[:, 1, level] > 0
        total, others = grid[present, :, level], grid[present][:, :, smaller]
        choices = [np.ones(len(smaller))]
        if 2 < len(smaller) <= present.sum() and size <= 40:
            # England is the sum of only some of the smaller regions.
            flat = others.reshape(-1, len(smaller))
            choices.append(np.linalg.lstsq(flat, total.ravel())[0].round().clip(0, 1))
        numbers = [(others[:, 1] > 0) @ choice for choice in choices]
        sums = total[:, 0].sum() >= 5 and any(
            number.max() > 1
            and search.adds_up(total, others @ choice, number).all()
            and 3 * total[:, 1].sum() > (grid[:, 1, smaller] @ choice).sum()
            for choice, number in zip(choices, numbers, strict=True)
        )
        # In a cell or two, one group may well equal the others together.
        telling = name in _STANDARD or len(np.unique(total, axis=0)) >= cells
        (found if sums and telling and possible[level] else smaller).append(int(level))
    return found


def _beside_parts(
    search: _Search, rows: np.ndarray, parts: np.ndarray, over: list[str], sure: bool
) -> tuple[np.ndarray, bool]:
    """Which of these rows are totals over some columns, and whether their parts fall short."""

    def shared(key: str) -> bool:
        # A flag such as GROUPING() sets totals apart from their parts.
        return bool(np.isin(search.codes[key][rows], search.codes[key][parts]).mean() > 0.5)

    others = [key for key in search.keys if key not in over]
    groups = search.groups(key for key in others if key in _STANDARD or shared(key))
    (total, own), (summed, number) = search.sums(groups, rows), search.sums(groups, parts)
    both = (own > 0) & (number > 0)
    order = np.flatnonzero(rows)[np.argsort(-search.amounts[rows, 1], kind="stable")]
    top = np.zeros(len(rows), bool)
    top[order[np.unique(groups[order], return_index=True)[1]]] = True
    largest, _ = search.sums(groups, top)
    if sure:
        return rows & both[groups], largest[both, 1].sum() > 1.1 * summed[both, 1].sum()
    # The exits from a state share its exposure, so over them only events add up.
    compared = slice(1 if "to" in over else 2)
    every = both & search.adds_up(total, summed, number)[:, compared].all(axis=1)
    # Beside a rolled-up blank, which is the largest, there may be a row whose key really is blank.
    one = both & search.equal(largest, summed + total - largest, number + own).all(axis=1)
    if not total[every | one, 0].sum() > 0.8 * total[both, 0].sum():
        return np.zeros(len(rows), bool), False
    worded = any(
        _TOTAL.search(key_of(search.labels[key][code]))
        for key in over
        for code in np.unique(search.codes[key][rows])
        if code >= 0
    )
    telling = worded or (number + own)[every | one].max() > 2
    return rows & (every[groups] | (one[groups] & top)) & telling, False


def _near_total(search: _Search, name: str, kept: np.ndarray) -> np.ndarray:
    """The rows of a label that is a little above the sum of the others, or has too few to tell."""
    codes, none = search.codes[name], np.zeros(len(kept), bool)
    sizes = np.bincount(codes + 1, search.amounts[:, 1] * kept)
    if (sizes > 0).sum() < 3 or not 0.49 < sizes.max() / sizes.sum() < 0.56:
        return none
    rows, groups = kept & (codes + 1 == sizes.argmax()), search.groups_across(name)
    (total, _), (parts, number) = search.sums(groups, rows), search.sums(groups, kept & ~rows)
    exact = total[:, 0].sum() >= 5 and number.max() > 1 and search.equal(total, parts, number).all()
    if exact and name not in _STANDARD:
        return rows
    both = (total > 0).all(axis=1) & (parts > 0).all(axis=1)
    if name not in search.keys or both.sum() < 3:
        return none
    if (total[both, 1] < 0.98 * parts[both, 1]).mean() > 0.1:
        return none
    # Half of the people may well share a label, but then their events differ by chance.
    own, rest = total[both, 0], parts[both, 0]
    scatter = ((own - rest * own.sum() / rest.sum()) ** 2 / (own + rest)).sum()
    alike = 0.95 < own.sum() / rest.sum() < 1.3 and scatter < len(own) / 3
    return rows if alike and chdtr(len(own) - 1, scatter) < 0.002 else none


def _doubt_the_rest(search: _Search, table: Table, kept: np.ndarray, account: Account) -> None:
    """Rows that are called a total or look like one, and whose parts were not all found."""
    for name in [name for name in search.codes if name not in ("from", "to")]:
        worded = [bool(_TOTAL.search(key_of(label))) for label in search.labels[name]]
        called = np.array([*worded, False])[search.codes[name]]
        own, rest = (search.amounts[kept & rows, 1].sum() for rows in (called, ~called))
        if name not in _STANDARD and own >= 0.95 * rest > 0:
            account.doubt(
                f"{table.name}: {name} names a total in "
                f"{rows_of(pd.Series(called & kept, table.frame.index))}, which is not the sum of "
                "the other rows and was counted beside them. If they overlap, keep only one or the "
                "other; if not, rename the label."
            )
        elif (near := _near_total(search, name, kept)).any():
            label = [*search.labels[name], "blank"][search.codes[name][near][0]]
            account.doubt(
                f"{table.name}: {name} is {label} in {rows_of(pd.Series(near, table.frame.index))}"
                ", which are nearly the sums of the other rows and were counted beside them. If "
                "they are totals, keep only them or only their parts."
            )


def total_rows(
    table: Table, amounts: pd.DataFrame, ignored: Collection[str], account: Account, cells: int = 1
) -> pd.Series:
    """Which rows are totals of others, given each row's ``count`` and ``exposure``.

    A label that does not say it is a total must add up in so many distinct ``cells``.
    """
    search, found = _Search(table.lenient(), amounts, ignored), np.zeros(len(amounts), bool)
    columns, marks, sure = [], {}, {}
    for name, codes in search.codes.items():
        if name in _BANDED and (wide := _wide_bands(search, name)).any():
            found |= wide
            columns.append(name)
        said = [code for code, each in enumerate(search.labels[name]) if says_total(name, each)]
        summing = _summing_levels(search, name, cells)
        marks[name] = np.isin(codes, [-1, *said, *summing])
        # Elsewhere, "total" may be a degree of disability, and "both" an answer.
        sure[name] = np.isin(codes, summing + said * (name in ("sex", *_BANDED)))
    marked = pd.DataFrame({name: rows for name, rows in marks.items() if rows.any()})
    if len(marked.columns):
        pattern = marked.groupby(list(marked.columns)).ngroup().to_numpy()
        largest = np.argsort(-np.bincount(pattern, search.amounts[:, 1]))[:_MOST_PATTERNS]
        overs = {each: marked.iloc[(pattern == each).argmax()] for each in largest}
        for each in sorted(largest, key=lambda each: overs[each].sum()):
            over, rows = list(marked.columns[overs[each]]), (pattern == each) & ~found
            parts = ~marked[over].all(axis=1).to_numpy() & ~found
            if not rows.any() or not parts.any():
                continue
            named = any(sure[name][rows].all() for name in over)
            totals, short = _beside_parts(search, rows, parts, over, named)
            found |= totals
            columns += over * bool(totals.any())
            if short:
                account.doubt(
                    f"{table.name}: the totals in {rows_of(pd.Series(totals, amounts.index))} were "
                    "left out, but hold more than the rows beside them. Add the parts that are "
                    "missing, or keep only the totals or only the parts."
                )
    _doubt_the_rest(search, table, ~found, account)
    totals = pd.Series(found, amounts.index)
    if found.any():
        account.note(
            f"Left out as totals over {listing(dict.fromkeys(columns))} of other rows: "
            f"{rows_of(totals)} of {table.name}."
        )
    return totals
