"""The age, calendar year and duration that each row of counts stands for."""

import re

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.missing_codes import blanking
from bayes_ltc.data.plausibility import typical_death_rate
from bayes_ltc.readers.cells.count_headers import own_header
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.columns.bands import bands
from bayes_ltc.readers.columns.units import unit_of
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.tables.categories import recode
from bayes_ltc.tables.numeric import numbers, parse_numbers
from bayes_ltc.tables.table import Table, as_text, rows_of

_WIDEST = 20
"""Years of age beyond which a band's middle says little of the people in it."""


def _width_option(width: float) -> str:
    return f"--age-width {width:g} (age_width={width:g} in Python or TOML)"


def _widened(table: Table, first: pd.Series, last: pd.Series, width: int) -> pd.Series:
    """The last ages of bands known by their first, which end early where the next one starts."""
    starts = np.unique(first)
    if len(starts) > 1 and (gap := np.diff(starts).max()) < width:
        raise InputError(
            f"the ages of {table.name} are at most {gap:g} apart, so they cannot start bands of "
            f"{width} years: correct age_width, or leave it out"
        )
    following = np.r_[starts[1:], np.inf][np.searchsorted(starts, first)]
    return last.where(last > first, np.maximum(np.minimum(first + width, following) - 1, first))


def _check_single_ages(table: Table, ages: pd.Series, account: Account) -> None:
    """Doubt single ages that are spaced like the first ages of bands."""
    starts = np.unique(ages)
    gaps = np.diff(starts[starts > 1])
    if len(gaps) < 2:
        return
    width = float(np.median(gaps))
    even = (gaps == width).mean() > 0.5
    if even and width % 2 == 1 and (starts % 1 == 0.5).all():
        account.note(
            f"Ages such as {starts[0]:g} were read as ages last birthday. If they are the exact "
            "middles of bands, they are half a year too high: write the bands."
        )
    middles = {5.0: (2, 3), 10.0: (4,)}.get(width, ())
    aligned = (starts[starts > 1] % 5 == 0).all() or (even and (gaps > 1).all())
    if aligned and (starts % 1 == 0).all() and np.isin(starts % width, middles).mean() <= 0.5:
        account.doubt(
            f"{table.name}: the ages {listing(map(as_text, starts), 3)} were read as single years "
            "of age. If each is the first of a band, people are older than that and their rates "
            f"overstated: give {_width_option(gaps.max() if not even else width)}. If they are "
            "single ages or the middles of bands, give --age-width 1."
        )


def _doubt_codes(table: Table, first: pd.Series, last: pd.Series, account: Account) -> None:
    """0 or 99 far from all other ages, or 99 alone among bands, may mean unknown."""
    for code in (0, 99):
        own = (first == code) & (last == code)
        if not own.any() or first[~own].nunique() < 3:
            continue
        among_bands = (last > first)[~own].all() and not (last == code - 1).any()
        if first[~own].min() > code + 15 or (code and (last[~own].max() < 92 or among_bands)):
            account.doubt(
                f"{table.name}: age is {code} in {rows_of(own)}, apart from all other ages. If it "
                f"is a code for unknown, give {blanking('age', [str(code)])} and --drop-invalid; "
                f"if not, write {code}.1."
            )


def _apart(table: Table, first: pd.Series, last: pd.Series, account: Account) -> pd.Series:
    """The last whole ages of bands such as 50-55, 55-60, which mean "up to 55"."""
    banded = last > first
    touching = banded & last.isin(first[banded])
    if not touching.any() or (banded & ~touching & (last + 1).isin(first)).any():
        return last
    if last[touching].nunique() == 1:
        table.refuse(
            "age",
            touching & (last % 5 > 0),
            "ends where another band starts",
            "Write whole ages, as in 50-54, 55-59",
        )
    start, end = first[touching].min(), last[touching].min()
    account.note(f"Bands such as {start:g}-{end:g} were read as ending on the birthday at {end:g}.")
    return last - (banded & (touching | (last % 5 == 0)))


def _survivors_mean(first: float, last: float) -> float:
    """The mean age last birthday in a band, in a stationary population of usual mortality."""
    ages = np.arange(first, min(last, MAX_AGE) + 1)
    rates = typical_death_rate(ages + 0.5)
    return round(float(np.average(ages, weights=np.exp(rates / 2 - rates.cumsum()))), 1)


def _mean_ages(table: Table, first: pd.Series, last: pd.Series, account: Account) -> pd.Series:
    """Each band's mean whole age; NaN for a band that is open below, which has none to speak of."""
    age = (first + last) / 2
    ends = pd.DataFrame({"first": first, "last": last})[last - first > 10]
    for (start, end), rows in ends.groupby(["first", "last"]).groups.items():
        own = pd.Series(age.index.isin(rows), age.index)
        where = f"{table.name}: the band {table.text('age')[rows[0]]} in {rows_of(own)}"
        settle = "Write its mean age last birthday in its place"
        mean, alone = _survivors_mean(start, end), own.all()
        if start == 0 and end >= _WIDEST and not alone:
            age = age.mask(own)
            if not table.layout.drop_invalid:
                account.doubt(
                    f"{where} was left out, as its people could be of almost any age. {settle}, "
                    "or confirm with --drop-invalid."
                )
        elif np.isinf(end) and table.layout.drop_invalid and not alone:
            age = age.mask(own)
        elif end - start > _WIDEST or (start + end) / 2 - mean > 1.5:
            age = age.mask(own, mean)
            text = f"{where} was read as age {mean:g}, its mean at usual mortality."
            leave = ", or leave it out with --drop-invalid" * bool(np.isinf(end))
            if start >= 95 or alone:  # The mean is then nearly certain, or is not used.
                account.note(text)
            else:
                account.doubt(f"{text} Yours may differ by years. {settle}{leave}.")
    return age


def ages(table: Table, account: Account) -> pd.DataFrame:
    """The ``first``, ``last`` and mean whole ``age`` of each row."""
    header = own_header(table, "age")
    if (unit := unit_of(header)) not in (None, "years"):
        raise InputError(f"{table.name}: {header} is in {unit}. Give ages in years")
    first, last = life_columns.age_bands(table)
    _doubt_codes(table, first, last, account)
    unsure, width = bands(table.text("age"))["unsure"], table.layout.age_width
    starts = np.unique(first)
    named = re.search("(?i)band|group|grp|class|from|start|lower", header)
    if named and not width and (first == last).all() and len(starts) > 1:
        gaps = np.diff(starts)
        if (starts % 5 == 0).all() and (gaps == gaps[0]).all():
            width = int(gaps[0])
            account.note(f"{header} was read as the first ages of bands of {width} years.")
    if width:
        last = _widened(table, first, last, width)
    elif unsure.any():
        row = (unsure & np.isfinite(last) & (first > 0)).idxmax()
        start, end = first[row], last[row]
        account.doubt(
            f"{table.name}: bands such as {table.text('age')[row]} were read as cuts of exact age, "
            f"{start:g}-{end:g} last birthday: confirm with {_width_option(end - start + 1)}. If "
            f"whole ages were cut, everyone is a year older: write {start + 1:g}-{end + 1:g}."
        )
    else:
        _check_single_ages(table, first[first == last], account)
    last = _apart(table, first, last, account)
    age = _mean_ages(table, first, last, account)
    return pd.DataFrame({"first": first, "last": last, "age": age})


def doubt_top_code(table: Table, cells: pd.DataFrame, account: Account) -> None:
    """Numbers fall with age, so a heap at the last one shows that it includes all older ones."""
    by_age = cells.groupby("age")[["count", "exposure"]].sum()
    if len(by_age) < 6 or not 75 <= by_age.index[-1] <= 99 or by_age["count"].iloc[-1] < 10:
        return
    (*_, before, previous, last), gaps = by_age["exposure"], np.diff(by_age.index[-4:])
    falling = previous < before and (gaps == gaps[0]).all()
    if falling and last > previous * (1.1 if gaps[0] > 1 else 2):
        rows = (cells["age"] == by_age.index[-1]).groupby(level=0).any()
        account.doubt(
            f"{table.name}: the last age, {table.text('age')[rows.idxmax()]}, has more exposure "
            f"than the one before ({rows_of(rows)}). If it includes all older ages, their rates "
            "are put too young: write the mean age last birthday of those rows in its place."
        )


def _are_months(text: pd.Series) -> bool:
    """Whether labels such as 2000-03 are months of a year, not spans of years."""
    if not text.str.fullmatch(r"\d{4}-(?:0[1-9]|1[0-2])").all():
        return False
    months = text.str[5:].astype(int) != (text.str[:4].astype(int) + 1) % 100
    return bool(months.any()) and text.str[:4].nunique() < text.nunique()


def periods(text: pd.Series) -> pd.DataFrame:
    """The ``first`` and ``last`` year of labels such as 2000-2004 and 2000/01."""

    def in_full(found: re.Match[str]) -> str:
        start = int(found[1])
        end = start + (int(found[2]) - start) % 100
        return f"[{start},{end})" if end == start + 1 else f"{start}-{end}"

    text = text.str.replace(r"^(\d{4})/(\d{4})$", r"[\1,\2)", regex=True)
    text = text.str[:4] if _are_months(text) else text
    ends = bands(recode(text, lambda label: re.sub(r"^(\d{4})[-/\u2013](\d\d)$", in_full, label)))
    spans = ends[ends["last"] > ends["first"]].drop_duplicates().sort_values(["first", "last"])
    first, last = spans["first"], spans["last"]
    rolling = (first.diff() > 0) & (first < last.shift()) & (last.diff() > 0)
    if last.isin(first).any() and not rolling.any():
        # 1998-2000, 2000-2002 run from one wave to the next.
        ends["last"] -= ends["last"] > ends["first"]
    return ends


def _period_starts(table: Table, text: pd.Series, account: Account) -> pd.Series:
    """Labels such as 2000-2004 as years, which a model takes for the starts of even periods."""
    if _are_months(text):
        return text.str[:4].astype(float) + (text.str[5:].astype(float) - 1) / 12
    ends = periods(text)
    first, last = ends["first"], ends["last"]
    if not (last > first).any():
        return first
    table.refuse(
        "year", np.isinf(last) | ((first == 0) & (last > 99)), "is open", "Give its first and last"
    )
    middle = (first + last + 1) / 2
    gaps = np.diff(np.unique(middle.dropna()))
    year = middle - (gaps[0] / 2 if len(gaps) and (gaps == gaps[0]).all() else 0.5)
    row = (last > first).idxmax()
    account.note(
        f"Periods such as {text[row]} were read as the years {first[row]:g} to {last[row]:g}."
    )
    return year


def _with_centuries(year: pd.Series) -> pd.Series:
    """98, 99, 0, 1 as 1998 to 2001, if they run as evenly across the century as elsewhere."""
    full = year + np.where(year >= 50, 1900, 2000)
    seen = np.unique(full.dropna())
    gaps, across = np.diff(seen), (seen[:-1] < 2000) & (seen[1:] >= 2000)
    crosses = across.any() and gaps[across][0] <= gaps[~across].max(initial=1)
    return full if crosses and np.diff(np.unique(year.dropna())).max() > 20 else year


def years(table: Table, account: Account) -> pd.Series:
    """Calendar years, NaN where blank."""
    text = table.text("year")
    if text.dropna().str.fullmatch(r"\d{4}-(?:01-01|12-31)(?:[T ]00:00.*)?").all():
        year = text.str[:4].astype(float)  # As SQL's date_trunc gives it.
    elif text.str.contains(r"^\d{4} ?[^\d.,\s]|^[\[(<>]\d").any():
        year = _period_starts(table, text, account)
        year = year.fillna(parse_numbers(table, "year", text[year.isna()]))
        table.refuse("year", year.isna() & text.notna(), "is not a year or a span like 2000-2004")
    else:
        year = numbers(table, "year", blank=True)
    if (odd := (year > 2500) | ((year < 1000) & year.between(1000, 2500).any())).any():
        option = blanking("year", text[odd].unique()[:3])
        problem = f"If that is a code for missing, give {option}"
        table.refuse("year", year > 2500, "is above 2500", problem)
        account.doubt(
            f"{table.name}: year is not a calendar year in {rows_of(odd)}. {problem}; otherwise "
            "give four digits."
        )
    elif year.max() < 1000:
        full, header = _with_centuries(year), own_header(table, "year")
        if year.between(0, 99.999).sum() == year.count() and full.max() > 1000:
            account.note(f"Years of two digits were read as {full.min():g} to {full.max():g}.")
            return full
        text = (
            f"{header} runs from {year.min():g} to {year.max():g} and was read as years: a trend "
            "is right only if 1 is one year, and years in projections count on the same scale."
        )
        if re.search(r"(?i)wave|round|visit|cycle|period|quarter|month|week|day", header):
            account.doubt(f"{table.name}: {text} Give the calendar year in which each starts.")
        else:
            account.note(text)
    return year


def durations(table: Table) -> pd.Series:
    """The first month of each row's band of time in its state, NaN where blank."""
    name = "duration_months"
    text = table.text(name)
    first = bands(text, whole=False)["first"]
    first = first.fillna(parse_numbers(table, name, text[first.isna()]))
    table.refuse(
        name,
        text.notna() & ~((first >= 0) & (first % 1 == 0)),
        "is not a whole number of months or a band such as 3-6",
        "Give the first month of each band, from 0",
    )
    table.refuse(name, text.str.contains(r"(?i)\d ?y"), "is in years", "Give it in months")
    return first
