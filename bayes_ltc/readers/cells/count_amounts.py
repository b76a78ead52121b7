"""Events and years at risk from a table of counts, long or wide, in whatever units it states."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.missing_codes import blanking, codes_in
from bayes_ltc.readers.cells import count_headers as headers
from bayes_ltc.readers.columns.units import ALL_UNITS_A_YEAR, scale_of, unit_of, words_of
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.shell import quoted
from bayes_ltc.spec.sources import UNITS_A_YEAR
from bayes_ltc.tables.numeric import loose_numbers, numbers
from bayes_ltc.tables.table import DROP_OPTION, Table, as_text, column_option, rows_of

_UNIT_COLUMNS = ("exposure_unit", "exposure_units", "time_unit", "unit", "units")
_UNCLEAR_UNITS = {"m", "mn", "mio", "bn", "q", "qtr", "quarter", "half", "semesters", "decades"}


class Block(NamedTuple):
    """A column of events or rates, that of their exposure, and the keys that their headers give."""

    events: str
    exposure: str
    keys: dict[str, str | float]


def _unit_of(header: str) -> str | None:
    return unit_of(header, ALL_UNITS_A_YEAR)


def _unit_option(unit: str) -> str:
    return f"--time-unit {unit} (time_unit='{unit}' in Python or TOML)"


def _state(table: Table, move: headers.Move, folded: str) -> str:
    """A state named in a header, in the file's own letter case."""
    found = re.search(
        rf"(?i)(?<![^\W_]){re.escape(folded).replace('_', '[ _]')}(?![^\W_])",
        headers.own_header(table, move.column),
    )
    return found[0] if found else folded


def _wide_blocks(table: Table, moves: list[headers.Move]) -> list[Block]:
    blocks, sources = [], sorted({str(move.source) for move in moves})
    for move in moves:
        keys: dict[str, str | float] = {"to": _state(table, move, move.to)}
        own = []
        if move.source:
            keys["from"] = _state(table, move, move.source)
            own = headers.exposures_of(table, move.source, move.to)
            own = own or headers.exposures_of(table, move.source)
        if len(own) != 1:
            # One column serves if there is one state to leave, or each row says which it is.
            shared = headers.column_for(table, "exposure")
            if shared is None or (len(sources) > 1 and not headers.source_column(table)):
                wanted = [f"exposure_{each}" for each in sources] if move.source else ["exposure"]
                raise InputError(
                    f"{table.name} has a column for each transition, and needs one of years at "
                    f"risk for each state that is left: name them {listing(wanted)}"
                )
            own = [shared]
        blocks.append(Block(move.column, own[0], keys))
    return blocks


def blocks_of(table: Table) -> list[Block]:
    """One block for a long table, and one for each transition, sex or year of a wide one."""
    if moves := headers.moves_of(table):
        return _wide_blocks(table, moves)
    table.require("from", "to")
    events = headers.column_for(table, "count") or headers.column_for(table, "rate")
    exposure = headers.column_for(table, "exposure")
    if exposure and _is_rate(table, exposure):
        raise InputError(
            f"{table.name}: {headers.own_header(table, exposure)} is a rate, not a time at risk. "
            "Add the exposures: a rate of 0 does not show them"
        )
    if events and exposure:
        return [Block(events, exposure, {})]
    if not events and (pairs := headers.side_by_side(table)):
        return [Block(*pair) for pair in pairs]
    name = "exposure" if events else "count"
    meaning = "the time at risk" if events else "the number of transitions"
    units = f", and if it is not in years, its unit, as in {_unit_option('months')}" * bool(events)
    raise InputError(
        f"{table.name} has no column {name!r}, {meaning}. Its columns are "
        f"{listing(table.frame.columns, 20)}. If one has another name, give "
        f"{column_option(name)}{units}"
    )


def _units_a_year(table: Table, name: str, account: Account) -> float | pd.Series:
    """What a column of exposure must be divided by to give years."""
    header, given = headers.own_header(table, name), table.layout.time_unit
    stated, scale = _unit_of(header), scale_of(header)
    if given and stated and given != stated:
        account.doubt(
            f"{table.name}: {header} was read in {given}, as asked, though its name says {stated}. "
            "Leave out --time-unit, or rename the column."
        )
    unit = given or stated
    for column in filter(table.has, () if unit else _UNIT_COLUMNS):
        units = table.text(column).map(_unit_of, na_action="ignore")
        if units.notna().sum() == table[column].count():
            table.refuse(column, units.isna() & (loose_numbers(table, name) > 0), "is blank")
            account.note(f"{header} was read in the units of the column {column}.")
            return units.map(ALL_UNITS_A_YEAR).astype(float).fillna(1.0) / scale
    if scale != 1 or unit not in (None, "years"):
        times = f"units of {scale:,.0f} " * (scale != 1)
        account.note(f"{header} was read in {times}{unit or 'years'}, and turned into years.")
    return ALL_UNITS_A_YEAR[unit or "years"] / scale


def _is_rate(table: Table, name: str) -> bool:
    return name == "rate" or headers.says_rate(headers.own_header(table, name))


def _annual_rates(table: Table, name: str) -> pd.Series:
    header = headers.own_header(table, name)
    # A cell that ends in % has been divided already.
    scale = np.where(table.text(name).str.endswith("%"), 1, scale_of(header))
    return loose_numbers(table, name) / scale * ALL_UNITS_A_YEAR[_unit_of(header) or "years"]


def amounts_of(table: Table, block: Block, account: Account) -> pd.DataFrame:
    """``count`` and ``exposure`` in years; NaN where a cell is blank, negative or no number."""
    exposure = loose_numbers(table, block.exposure) / _units_a_year(table, block.exposure, account)
    if _is_rate(table, block.events):
        count = _annual_rates(table, block.events) * exposure
    else:
        header = headers.own_header(table, block.events)
        # Digits in the header of a wide table are its states or years.
        count = loose_numbers(table, block.events) * (1 if block.keys else scale_of(header))
    return pd.DataFrame({"count": count, "exposure": exposure}).pipe(lambda each: each[each >= 0])


def _check_rates(table: Table, block: Block, amounts: pd.DataFrame, account: Account) -> None:
    """Refuse a column of rates whose unit cannot be told."""
    header = headers.own_header(table, block.events)
    timed = table.layout.time_unit or _unit_of(headers.own_header(table, block.exposure))
    if not _unit_of(header):
        per = "_per_1000" * (scale_of(header) != 1)
        if timed not in (None, "years"):
            raise InputError(
                f"{table.name}: exposure is in {timed}, and {header} could be by the year or the "
                f"{str(timed)[:-1]}. Say which in its header, as in rate{per}_person_years"
            )
        if not per and amounts["count"].sum() > amounts["exposure"].sum():
            raise InputError(
                f"{table.name}: {header} averages more than one event a year for each person. Say "
                "its unit in its header: rate_per_100, rate_per_1000, rate_per_100000 or "
                "rate_per_year"
            )
    account.note(f"Events were found as {header} times exposure.")


def _refuse_swapped(table: Table, block: Block, amounts: pd.DataFrame) -> None:
    count, exposure = loose_numbers(table, block.events), loose_numbers(table, block.exposure)
    inverted = (count > exposure).mean() >= 0.9 and count.sum() > 4 * exposure.sum()
    # Events are whole, and the exits from a state share one exposure.
    whole = (exposure % 1 == 0).all() and (count % 1 > 0).mean() > 0.5
    shared = count.duplicated(keep=False).mean() > 0.5 + exposure.duplicated(keep=False).mean()
    if inverted and (whole or shared) and amounts["count"].sum() > 4 * amounts["exposure"].sum():
        events, at_risk = (headers.own_header(table, name) for name in block[:2])
        raise InputError(
            f"{table.name}: {events} and {at_risk} seem to be swapped: they give "
            f"{count.sum():,.0f} events in only {exposure.sum():,.0f} years. Swap their headers, "
            f"or give --column {quoted(f'count={at_risk}')} "
            f"--column {quoted(f'exposure={events}')} "
            "(columns= in Python, [columns] in TOML)"
        )


def _compare_with_rates(table: Table, amounts: pd.DataFrame, account: Account) -> None:
    """The file's own rates show an exposure that is not in years."""
    name = headers.column_for(table, "rate")
    if name is None or table.layout.time_unit or not (amounts["count"] > 0).any():
        return
    ratio = (_annual_rates(table, name) * amounts["exposure"] / amounts["count"]).replace(0, np.nan)
    for unit, factor in list(UNITS_A_YEAR.items())[1:]:
        powers = np.log10(ratio[ratio > 0].replace(np.inf, np.nan).dropna() / factor)
        if len(powers) > 2 and ((powers - powers.round()).abs() < 0.01).mean() > 0.8:
            account.doubt(
                f"{table.name}: {name} is {factor:.0f} times count over exposure, so exposure "
                f"seems to be in {unit}. Say its unit, as in {_unit_option(unit)}."
            )


def _doubt_unit(table: Table, block: Block, account: Account) -> None:
    """The m of ``exposure_m`` may be months or millions, unless the events have it too."""
    events, header = (headers.own_header(table, name) for name in block[:2])
    unclear = _UNCLEAR_UNITS.intersection(words_of(header)).difference(words_of(events))
    if unclear and not (block.keys or table.layout.time_unit) and scale_of(header) == 1:
        account.doubt(
            f"{table.name}: {listing(sorted(unclear))} in {header} was not taken for a unit. If it "
            "is one, spell it out, as in exposure_months, exposure_quarters or exposure_millions; "
            f"if not, give {_unit_option(_unit_of(header) or 'years')}."
        )


def _doubt_codes(table: Table, name: str, account: Account) -> None:
    values = loose_numbers(table, name)
    # Among a handful of rows, 99 is as likely as any other amount.
    least = 99 if values.count() > 5 else 999
    codes = [code for code in codes_in(values[values >= 0]) if code >= least]
    # Amounts are skewed, so only a run of nines far beyond the rest is suspect.
    rest = values[~values.isin(codes)].max()
    codes = [code for code in codes if as_text(code).startswith("99")]
    if codes := [code for code in codes if code > 3 * rest or (values == code).sum() > 2]:
        shown = [as_text(code) for code in codes]
        account.doubt(
            f"{table.name}: {name} is {listing(shown)} in {rows_of(values.isin(codes))}, which "
            f"looks like a code for missing. If it is, give {blanking(name, shown)} and "
            "--drop-invalid; if not, split the row in two."
        )


def _refuse_unreadable(table: Table, name: str, needed: pd.Series, remedy: str) -> None:
    values = loose_numbers(table, name)
    if (values >= 0).all():
        return
    text = table.text(name)
    leave = DROP_OPTION
    table.refuse(
        name,
        needed & values.isna() & text.str.fullmatch(r"(?i)[<≤].*\d|\*+|\[?[xc]\]?|suppressed"),
        "is suppressed",
        "Ask for the numbers or for wider bands: without the small ones, rates are too high",
    )
    numbers(table, name, blank=True)
    table.refuse(name, values < 0, "is negative", f"If that is a code for missing, {leave}")
    table.refuse(name, needed & text.isna(), "is blank", f"{remedy}, or {leave}")


def check_amounts(table: Table, block: Block, amounts: pd.DataFrame, account: Account) -> None:
    """Refuse or doubt what cannot be events and exposure. With ``drop_invalid``, NaN may stay."""
    count, exposure = amounts["count"], amounts["exposure"]
    if _is_rate(table, block.events):
        _check_rates(table, block, amounts, account)
    else:
        _refuse_swapped(table, block, amounts)
        if not block.keys:
            _compare_with_rates(table, amounts, account)
    if not table.layout.drop_invalid:
        needed = count.isna() & (exposure != 0)
        _refuse_unreadable(table, block.events, needed, "Write 0 if there were no events")
        _refuse_unreadable(table, block.exposure, exposure.isna(), "Fill it in")
        table.refuse(
            block.events,
            (exposure == 0) & (count > 0),
            "has events without exposure",
            "Give the years at risk, or merge the cell with a neighbour",
        )
    elif (lost := count.isna() & (exposure > 0)).any() and not (count == 0).any():
        coded = (loose_numbers(table, block.events)[lost] < 0).all()
        if count.min() <= 11 and not coded:
            account.doubt(
                f"{table.name}: {block.events} is never 0, and is missing in {rows_of(lost)}, "
                "which were left out. If those had few events or none, the rates are too high: "
                "write their numbers, or 0."
            )
    _doubt_unit(table, block, account)
    for name in block[:2]:
        _doubt_codes(table, name, account)
