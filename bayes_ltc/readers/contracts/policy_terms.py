"""The columns of a policy file in our units, with the doubts that their values raise."""

import dataclasses

import numpy as np
import pandas as pd

from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.columns.units import ALL_UNITS_A_YEAR
from bayes_ltc.readers.contracts.policy_headers import (
    AMOUNTS,
    PERIODS,
    RATES,
    SUMS,
    YES_OR_NO,
    confirm_option,
    is_confirmed,
    scale_for,
    unit_for,
)
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_AGE, MAX_LIMIT_MONTHS, MAX_WAITING_MONTHS
from bayes_ltc.spec.policies import PRODUCTS
from bayes_ltc.tables.categories import loose_flags, recode
from bayes_ltc.tables.error_cells import error_cells
from bayes_ltc.tables.headers import fold
from bayes_ltc.tables.numeric import loose_numbers
from bayes_ltc.tables.periods import own_units, periods
from bayes_ltc.tables.table import Table, as_text, column_option, missing_option, rows_of

_DROP_IN_LAYOUT = "--drop-invalid (layout={'drop_invalid': True} in Python)"
ENDLESS = ("limit_months", "term_years", "premium_years", "benefit_pool")
"""Fields that may have no end."""

_CHOICES = {
    "product": tuple(PRODUCTS),
    "inflation_type": ("compound", "simple", "none"),
    "premium": ("single", "level"),
}
_NO_END = r"(?:whole[ -](?:of[ -])?|for )?life(?:[ -]?time|long)?|unlimited|no limit|none|inf|∞"
NOTHING = r"none|no|nil"
_USUAL_RATES = {"inflation": 0.1, "lapse_rate": 0.25}
_LOW_PERCENT = 0.25
_LOW_LAPSE_PERCENT = 0.1
"""Percentages that are all below these may be fractions that have kept their header."""
_SMALL_BENEFIT = 450
"""A benefit below this, under a header without a unit, may be a day's."""


@dataclasses.dataclass
class Terms:
    """Reads a table's columns. ``invalid`` marks the rows that are to be left out, by reason."""

    table: Table
    invalid: dict[str, pd.Series] = dataclasses.field(default_factory=dict)

    def reject(self, name: str, rows: pd.Series, problem: str, remedy: str = "Mend it") -> None:
        """Refuse rows that are incomplete or impossible, unless the layout says to drop them."""
        if not rows.any():
            return
        if not self.table.layout.drop_invalid:
            remedy = f"{remedy}, or leave it out with {_DROP_IN_LAYOUT}"
            if name not in self.table:
                raise InputError(
                    f"{self.table.name}: {name} {problem} in {rows_of(rows)}. {remedy}"
                )
            self.table.fail(name, rows, problem, remedy)
        self.invalid[f"{name} {problem}"] = rows

    def left_out(self, total: int | None = None) -> pd.Series:
        """The rows that were rejected, of which a note is made. ``total`` are the file's rows."""
        table, dropped = self.table, pd.Series(False, self.table.frame.index)
        for reason, marked in self.invalid.items():
            rows = marked.reindex(dropped.index, fill_value=False)
            if (new := rows & ~dropped).any():
                number = f"{new.sum():,} of the {total or len(rows):,} rows of {table.name}"
                table.note(f"The liability leaves out {number}: {reason} in {rows_of(new)}.")
                dropped |= new
            if dropped.all():
                raise InputError(f"{table.name} has no valid policy: {reason} in {rows_of(rows)}")
        return dropped

    def doubt(self, name: str, rows: pd.Series, problem: str, remedy: str) -> None:
        if rows.any():
            shown = listing(self.table.text(name)[rows].unique()[:200], 5)
            where = f"{rows_of(rows)} of {self.table.name} ({shown})"
            self.table.doubts.append(f"{name} {problem} in {where}. {remedy}.")

    def query(self, name: str, rows: pd.Series, problem: str, remedy: str = "Mend it") -> None:
        """Doubt some rows, unless the user has said that the column is what it seems."""
        if not is_confirmed(self.table, name):
            self.doubt(name, rows, problem, f"{remedy}, or confirm it with {confirm_option(name)}")

    def _without(self, name: str, rows: pd.Series) -> Table:
        frame = self.table.frame.assign(**{name: self.table.frame[name].mask(rows)})
        return dataclasses.replace(self.table, frame=frame)

    def says(self, name: str, words: str) -> pd.Series:
        return self.table.text(name).str.fullmatch(f"(?i){words}")

    def drop_errors(self, name: str) -> None:
        if self.table.layout.drop_invalid and name in self.table.faulty:
            errors = error_cells(self.table.frame[name])
            self.reject(name, errors, "is a spreadsheet error")
            self.table.frame[name] = self.table.frame[name].mask(errors)

    def _checked(
        self, name: str, values: pd.Series, worded: pd.Series | bool = False, lowest: float = 0
    ) -> pd.Series:
        mark = self.table.layout.decimal
        problem = f"is not a number with the decimal mark {mark!r}" if mark else "is not a number"
        self.reject(name, values.isna() & self.table[name].notna() & (worded == 0), problem)
        self.reject(name, values < lowest, "is negative", "Mend it if it is a code for missing")
        return values.where(values >= lowest)

    def _whole(self, name: str, values: pd.Series, problem: str = "") -> pd.Series:
        self.reject(name, values % 1 > 0, f"is not a whole number{problem}")
        return values

    def _doubt_nines(self, name: str, values: pd.Series, least: int) -> None:
        """99, 999 and the like, where they stand above all else."""
        top = values.max()
        nines = set(as_text(top)) == {"9"} and top >= least
        if nines and not (values.between(0.9 * top, top, inclusive="left")).any():
            remedy = f"If so give {missing_option(f'{name}={top:.0f}')}"
            remedy += "" if name.startswith("limit") else " and --drop-invalid"
            remedy += f"; if not, confirm it with {confirm_option(name)}"
            if ((values < top).any() or top > 999) and not is_confirmed(self.table, name):
                self.doubt(name, values == top, "may be a code for missing", remedy)

    def age(self) -> pd.Series:
        self.drop_errors("age")
        self.reject("age", self.table["age"].isna(), "is blank", "Fill it in")
        ages = self._whole("age", self._checked("age", loose_numbers(self.table, "age")))
        self.reject("age", ages >= MAX_AGE, f"is above {MAX_AGE - 1}")
        self._doubt_nines("age", ages.where(ages < MAX_AGE), 99)
        return ages

    def _choice(self, field: str, name: str) -> pd.Series:
        chosen = recode(self.table.text(name), lambda cell: fold(cell).replace("_", "-"))
        if field == "inflation_type":
            chosen = chosen.replace({"c": "compound", "s": "simple", "n": "none"})
        wrong = chosen.notna() & ~chosen.isin(_CHOICES[field])
        remedy = f"Choose from {', '.join(_CHOICES[field])}"
        if name == "premium" and chosen[wrong].str.contains(r"\d").any():
            remedy += f", and give the amounts as {self._option('monthly_premium', name)}"
            remedy += ", or as annual_premium= or modal_premium="
        elif name == "product":
            remedy += f", or if these are the names of plans give {self._option('plan', name)}"
        self.table.refuse(name, wrong, "is unknown", remedy)
        return chosen

    def _scaled(self, field: str, name: str, values: pd.Series) -> pd.Series:
        if (scale := scale_for(self.table, field, name)) != 1:
            self.table.note(f"Each 1 under {self.table.headers[name]} is read as {scale:,.10g}.")
        return values * scale

    def _amount(self, field: str, name: str) -> pd.Series:
        values = self._checked(name, loose_numbers(self.table, name))
        self._doubt_nines(name, values, 9999)
        values = self._scaled(field, name, values)
        unit = unit_for(self.table, field, name)
        if unit is None and field == "monthly_benefit" and values.max() < _SMALL_BENEFIT:
            remedy = f"If so give {self._option('daily_benefit', name)}; if not, head it {field}"
            self.doubt(name, values > 0, "may be a day's benefit", remedy)
        if unit in (None, "months"):
            return values
        times = ALL_UNITS_A_YEAR[unit] / 12
        self.table.note(f"{field} is {self.table.headers[name]} times {times:.6g}.")
        return values * times

    def _sum(self, field: str, name: str) -> pd.Series:
        worded = self.says(name, _NO_END if field in ENDLESS else NOTHING)
        values = self._checked(name, loose_numbers(self._without(name, worded), name), worded)
        self._doubt_nines(name, values, 9999)
        return self._scaled(field, name, values).mask(worded, np.inf if field in ENDLESS else 0)

    def _option(self, ours: str, name: str) -> str:
        return column_option(ours, self.table.headers[name])

    def _doubt_fractions(self, field: str, name: str, written: pd.Series) -> None:
        """A spreadsheet stores the 3% that it shows as 0.03, whatever the header says."""
        if name != field and name in map(fold, self.table.layout.columns):
            return
        lapses = field == "lapse_rate" and self.table.percent_rows is not None
        if written.abs().max() < (_LOW_LAPSE_PERCENT if lapses else _LOW_PERCENT):
            remedy = (
                f"If 0.03 means 3% give {self._option(f'{field}_fraction', name)}; if not, "
                f"confirm it with {self._option(f'{field}_percent', name)}"
            )
            self.doubt(name, written.abs() > 0, "is read as percent, but is very low", remedy)

    def _rate(self, field: str, name: str) -> pd.Series:
        nothing, bare = self.says(name, NOTHING), ~self.table.percentages(name)
        values = loose_numbers(self.table, name).mask(nothing, 0)
        # A fall of 1 or more, be it percent or not, is a code for missing.
        values = self._checked(name, values, lowest=-0.999 if field == "inflation" else 0)
        if (unit := unit_for(self.table, field, name)) == "percent":
            self._doubt_fractions(field, name, values.where(bare))
            values = values.mask(bare, values / 100)
        percent = f"give {self._option(f'{field}_percent', name)} if it is in percent"
        high = values.abs() >= (0.25 if field == "inflation" else 1)
        high &= (values != 1) | (field != "utilisation")
        remedy = "Mend it" if unit == "percent" else f"Write 3% as 0.03 or as 3%, or {percent}"
        self.table.refuse(name, high, "is too high", remedy)
        unusual = bare & (unit is None) & (values.abs() > _USUAL_RATES.get(field, 1))
        self.doubt(name, unusual, "is very high", f"Write it with its % sign, or {percent}")
        return values

    def _check_wait(self, name: str, months: pd.Series, bare: pd.Series) -> None:
        days = f"If it is in days give {self._option('waiting_days', name)}"
        long = months > MAX_WAITING_MONTHS
        coded = self.says(name, r"99+(?:\.0)?") & (months > 12)
        self.reject(name, coded, "is a code for missing")
        problem = f"is over {MAX_WAITING_MONTHS} months"
        self.table.refuse(name, long & ~coded, problem, days * bool(bare[long].any()))
        odd = bare & ~coded & (months > 12) & ~months.isin([18, 24, 36, 48])
        self.doubt(name, odd, "is read as months", f"{days}; if not, write it as in 30M")

    def _check_limit(self, name: str, months: pd.Series, bare: pd.Series) -> None:
        wrong = (months > MAX_LIMIT_MONTHS) | (months == 0) | self.says(name, "9999")
        if wrong.any():
            code = missing_option(f"{name}={self.table.text(name)[wrong].iloc[0]}")
            remedy = f"If that means no limit, write Lifetime or give {code}"
            if (bare & wrong & (months > 0)).any():
                remedy += f"; if it is in days give {self._option('limit_days', name)}"
            self.table.fail(name, wrong, f"is not from 1 to {MAX_LIMIT_MONTHS} months", remedy)
        stated = unit_for(self.table, "limit_months", name)
        if months[months != 99].max() <= (5 if stated else 10):
            years = f"If it is in years give {self._option('limit_years', name)}"
            remedy = f"{years}; if not, write it as in 3M"
            self.doubt(name, bare & months.notna(), "is read as months", remedy)

    def _period(self, field: str, name: str) -> pd.Series:
        worded = self.says(name, _NO_END if field in ENDLESS else NOTHING)
        wanted, plain = PERIODS[field], self._without(name, worded)
        unit = unit_for(self.table, field, name) or wanted
        values = self._checked(name, periods(plain, name, unit, wanted), worded)
        units = own_units(plain, name)
        if field == "limit_months":
            written = periods(plain, name, wanted, wanted)
            if unit == "years":
                worded |= written.isin([99, 999])  # Longer than any life, and so written for it.
                values = values.mask(worded)
            elif written.max() == 99:
                self._doubt_nines(name, written, 99)
        short = units.fillna(unit).isin(["days", "weeks"]) & values.notna()
        exact = (short & (field == "waiting_months")) | (field == "months_paid")
        if (short & ~exact).any() and wanted == "months":
            served = field == "months_in_state"
            values = values.mask(short, np.floor(values + (0.05 if served else 0.5)))
            how = "down" if served else "to the nearest"
            self.table.note(f"{name} is turned into whole months, rounded {how}.")
        values = values.where(
            exact, self._whole(name, values.mask(exact).round(6), f" of {wanted}")
        )
        bare = units.isna() & (unit == wanted)
        if field == "waiting_months":
            self._check_wait(name, values, bare)
        elif field == "limit_months":
            self._check_limit(name, values, bare)
        elif field in ("months_in_state", "months_paid"):
            self._doubt_nines(name, periods(plain, name, wanted, wanted), 999)
        return values.mask(worded, np.inf if field in ENDLESS else 0)

    def column(self, field: str, name: str) -> pd.Series:
        """A field's values from the column ``name``: NaN if blank, infinite if without end."""
        self.drop_errors(name)
        if field in _CHOICES:
            return self._choice(field, name)
        if field in AMOUNTS:
            return self._amount(field, name)
        if field in SUMS:
            return self._sum(field, name)
        if field in RATES:
            return self._rate(field, name)
        if field in PERIODS:
            return self._period(field, name)
        if field == "state":
            return life_columns.states(self.table, name)
        if field == "name":
            return self.table.lenient().text(name)
        if field in YES_OR_NO:
            values = loose_flags(self.table, name)
            self.reject(name, values.isna() & self.table[name].notna(), "is not yes or no (1 or 0)")
            return values
        values = self._checked(name, loose_numbers(self.table, name))
        if field != "count":
            return self._whole(name, values)
        self.reject(name, self.table[name].isna(), "is blank", "Give the number of policies")
        self._doubt_nines(name, values, 999)
        return self._scaled(field, name, values)
