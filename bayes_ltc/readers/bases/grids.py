"""One transition's rates on the grid of whole attained ages, calendar years and months."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.rate_files import option

_SLACK = 0.25
"""Months by which bands may fail to meet, as 13 weeks fall short of 3 months."""


def _between(known: np.ndarray, rates: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Geometric interpolation, or linear next to a rate of 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        smooth = np.exp(np.interp(wanted, known, np.log(rates)))
        values = np.where(smooth > 0, smooth, np.interp(wanted, known, rates))
    values[np.isin(wanted, known)] = rates
    return values


@dataclass
class Gridder:
    """``entered`` is whether any transition leads into the state, so stays begin at any age."""

    cells: pd.DataFrame
    account: Account
    entered: bool
    hold: bool

    @property
    def name(self) -> str:
        return listing(self.cells["file"].unique())

    def refuse(self, problem: str) -> InputError:
        first = self.cells.iloc[0]
        return InputError(f"{self.name}, {first['from']}->{first['to']}: {problem}")

    def _allow_steps(self, axis: str, known: np.ndarray) -> None:
        steps, first = np.diff(known), self.cells.iloc[0]
        regular = axis == "age" and len(steps) > 1 and (steps == steps[0]).all()
        if not regular and not first["interpolate"]:
            lacking = np.setdiff1d(np.arange(known[0], known[-1]), known).astype(int)
            raise self.refuse(
                f"there is no rate for the {axis} {listing(lacking)}. Fill in each, or give "
                + option("interpolate", True)
            )
        self.account.note(
            f"Between its {axis}s, the rates of {self.name} are interpolated in logs."
        )
        if not (first["interpolate"] or first["central_ages"]):
            self.account.doubt(
                f"The ages of {self.name} are {steps[0]:g} years apart, and are read as single "
                f"ages. Say so with {option('interpolate', True)}, or if each begins a band, give "
                f"age_width={steps[0]:g}."
            )

    def _every(self, axis: str, cells: pd.DataFrame) -> pd.DataFrame:
        """The cells at each whole age, or each year, between the first and the last."""
        others = [name for name in ("sex", "year", "age", "at_entry", "start") if name != axis]
        lines = cells.groupby(others, dropna=False, sort=False)
        span = lines[axis].agg(["min", "max", "size"])
        if not (span["max"] - span["min"] >= span["size"]).any():
            return cells
        parts = []
        for _, line in lines:
            line = line.sort_values(axis)
            known = line[axis].to_numpy()
            wanted = np.arange(known[0], known[-1] + 1)
            if len(wanted) > len(known):
                self._allow_steps(axis, known)
            rates = _between(known, line["rate"].to_numpy(), wanted)
            parts.append(line.iloc[[0] * len(wanted)].assign(**{axis: wanted}, rate=rates))
        whole = pd.concat(parts, ignore_index=True)
        self.account.repaired("cells", len(whole) - len(cells), f"interpolated between {axis}s")
        return whole

    def _single_ages(self) -> pd.DataFrame:
        cells = self.cells.reset_index(drop=True)
        width = (cells["last_age"] - cells["age"] + 1).fillna(1).astype(int)
        if (width > 1).any():
            self.account.note(f"In {self.name}, a band's rate holds at each of its ages.")
            cells = cells.loc[cells.index.repeat(width)]
            cells = cells.assign(age=cells["age"] + cells.groupby(level=0).cumcount())
        return cells.reset_index(drop=True)

    def _edges(self, select: pd.DataFrame) -> np.ndarray:
        """Where each band starts, and where the last one stops."""
        stops = select.groupby("start")["stop"].max()
        starts = stops.index.to_numpy()
        if (apart := abs(stops.to_numpy()[:-1] - starts[1:]) > _SLACK).any():
            month = stops.iloc[apart.argmax()]
            raise self.refuse(f"its durations have a gap or an overlap at month {month:.3g}")
        step = min(np.diff(starts)[-1], 12) if len(starts) > 1 else 12
        return np.append(starts, np.nan_to_num(stops.iloc[-1], nan=starts[-1] + step))

    def _monthly(self, rates: pd.DataFrame, edges: np.ndarray, yearly: bool) -> pd.DataFrame:
        """Rates as (age, band) on whole months, keeping the chance of staying through each."""
        near = edges.round(6)
        months = {*np.floor(near[:-1]), *np.ceil(near[1:-1])}
        if yearly:  # The age at entry that goes with an attained age changes every year.
            months |= set(np.arange(12 * np.ceil(near[0] / 12), near[-1], 12))
        firsts = np.array(sorted(months))
        lasts = np.append(firsts[1:], np.ceil(near[-1]))
        shares = np.minimum(lasts[:, None], near[1:]) - np.maximum(firsts[:, None], near[:-1])
        if (near % 1).any():
            self.account.note(f"The intensities of {self.name} are averaged over whole months.")
        means = {
            first: rates.loc[:, own > 0]
            .mul(own[own > 0] / own[own > 0].sum())
            .sum(axis=1, skipna=False)
            for first, own in zip(firsts, shares, strict=True)
        }
        return pd.DataFrame(means)

    def _attained(self, rates: pd.DataFrame, ultimate: pd.Series) -> pd.DataFrame:
        """Select rates, from ages at entry to attained ages."""
        first, last = int(rates.index.min()), int(rates.index.max())
        end = ultimate.index.max() if len(ultimate) else last + rates.columns[-1] // 12
        ages = np.arange(first, min(end, MAX_AGE) + 1)
        moved = pd.DataFrame(
            {m: own.set_axis(own.index + m // 12).reindex(ages) for m, own in rates.items()}
        )
        told = (
            f"{self.name} is by age at entry, {first}-{last}: the attained age is that plus whole "
            "years in the state. Other ages at entry take the "
        )
        if len(ultimate) and not self.entered:
            self.account.note(told + "ultimate rates.")
            return moved.apply(lambda own: own.fillna(ultimate)).bfill()
        self.account.note(told + "rates of the nearest.")
        if self.entered and not self.hold and ages[-1] > last:
            self.account.doubt(
                f"{self.name} has no rates for stays that begin after age {last}, which are given "
                f"those of {last}. Add them, or accept that with {option('beyond', 'hold')}."
            )
        return moved.ffill().bfill()

    def _tell_borrowed(self, rates: pd.DataFrame, ultimate: pd.Series, end: float) -> None:
        """Published select tables have empty corners, so these are filled in, but never quietly."""
        oldest = ultimate.index.max() if len(ultimate) else MAX_AGE
        blank = rates.isna().stack()
        places = [(age, month) for age, month in blank.index[blank] if age + month // 12 <= oldest]
        if len(ultimate) and ultimate.index.min() > rates.index.min() + end // 12:
            places.append((rates.index.min(), end))
        if not places:
            return
        age, month = places[0]
        more = f" (and {len(places) - 1:,} more)" * (len(places) > 1)
        told = (
            f"{self.name} has no rate for age {age:g} at entry, month {month:g}{more}, so a "
            "neighbouring rate is used."
        )
        if self.hold:
            self.account.note(told)
        else:
            self.account.doubt(
                f"{told} Fill it in, or accept that with {option('beyond', 'hold')}."
            )

    def _by_duration(self, cells: pd.DataFrame) -> pd.DataFrame:
        """One sex and year, as (attained age, first month)."""
        cells = cells.assign(age=cells["age"].fillna(-1))
        late = np.isinf(cells["start"])
        select, by_entry = cells[~late], bool(cells["at_entry"][~late].any())
        if select.empty:
            return cells.set_index("age")[["rate"]].set_axis([0.0], axis=1)
        edges = self._edges(select)
        rates = select.pivot(index="age", columns="start", values="rate")
        holes = rates.isna() & rates.ffill(axis=1).notna() & rates.bfill(axis=1).notna()
        rates = self._monthly(rates, edges, by_entry)
        end = np.ceil(edges[-1].round(6))
        ages = cells["age"][late] + cells["at_entry"][late] * (end // 12)
        ultimate = cells["rate"][late].set_axis(ages).sort_index()
        if holes.any(axis=None):
            age, month = holes.stack().idxmax()
            raise self.refuse(f"there is no rate for age {age:g}, month {month:g}")
        if by_entry and rates.index.min() >= 0:
            self._tell_borrowed(rates, ultimate, end)
            rates = self._attained(rates, ultimate)
        if len(ultimate):
            rates[end] = ultimate.reindex(rates.index).bfill()
        elif by_entry or select["stop"].notna().any():
            self.account.note(
                f"{self.name} has no ultimate rates: from month {rates.columns[-1]:g} on, its last "
                "duration's rate at the attained age holds."
            )
        return rates

    def rows(self) -> pd.DataFrame:
        """The columns sex, year, age, duration_months and rate; blank where they do not apply."""
        cells = self._single_ages()
        for axis in ("age", "year", "start"):
            if 0 < cells[axis].isna().sum() < len(cells):
                what = axis.replace("start", "duration")
                raise self.refuse(f"{what} is blank for some rates but not for others")
        if (twice := cells.duplicated(["sex", "year", "age", "at_entry", "start"])).any():
            age = cells["age"][twice].iloc[0]
            raise self.refuse("there are two rates" + f" for age {age:g}" * bool(age >= 0))
        cells = self._every("year", self._every("age", cells))
        if cells["start"].isna().all():
            return cells[["sex", "year", "age", "rate"]]
        if self.entered and cells["from_issue"].any():
            state = cells["from"].iloc[0]
            self.account.doubt(
                f"{self.name} goes by issue age or policy year, but its durations are read as time "
                f"in {state}, which starts again whenever a life enters {state}. If that is meant, "
                "head them entry age and duration; if not, give these rates by attained age."
            )
        if not (cells["at_entry"] | np.isinf(cells["start"]) | (cells["start"] % 1 > 0)).any():
            self._edges(cells)
            return cells[["sex", "year", "age", "rate"]].assign(duration_months=cells["start"])
        parts = [
            self._by_duration(own)
            .rename_axis(index="age", columns="duration_months")
            .stack()
            .dropna()
            .reset_index(name="rate")
            .assign(sex=sex, year=year)
            for (sex, year), own in cells.groupby(["sex", "year"], dropna=False)
        ]
        rows = pd.concat(parts, ignore_index=True)
        return rows.assign(age=rows["age"].where(rows["age"] >= 0))
