"""Real dates on a grid of months that starts at the valuation date."""

import datetime
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayes_ltc.pricing.streams import Stream, month_lapse_rates, month_scale
from bayes_ltc.spec.limits import MAX_AGE

_YEARS = 2 * MAX_AGE + 1
"""The oldest policy of a batch is followed for as long as its youngest life."""


def months_between(earlier: ArrayLike, date: datetime.date) -> np.ndarray:
    """Calendar months, with the days left over as a share of their month; 0 for a missing date."""
    now, days = np.datetime64(date, "D"), np.asarray(earlier, "datetime64[D]")
    days = np.where(np.isnat(days), now, days)
    first = days.astype("datetime64[M]")

    def after(months: np.ndarray) -> np.ndarray:
        month = first + months.astype("timedelta64[M]")
        last_day = month + np.timedelta64(1, "M") - np.timedelta64(1, "D")
        return np.minimum(month + (days - first), last_day)

    whole = (now.astype("datetime64[M]") - first).astype(np.int64)
    whole -= after(whole) > now
    return whole + (now - after(whole)) / (after(whole + 1) - after(whole))


def year_bounds(new_year: float, months: int) -> np.ndarray:
    """The first month of each calendar year, and the end. A month is in the year of its middle."""
    year = (new_year + np.arange(months) + 0.5) // 12
    return np.append(np.unique(year, return_index=True)[1], months)


class Schedules:
    """What streams do in each month from issue, read off from the middle of a policy's life."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self.scale, self.counted, self.force = np.zeros((3, len(streams), 12 * _YEARS))
        for at, stream in enumerate(streams):
            scale = month_scale(stream, _YEARS)
            self.counted[at, 12 * stream.starts :] = 1
            self.scale[at, : len(scale)] = scale
            self.force[at] = -np.log1p(-month_lapse_rates(stream, 12 * _YEARS)) / 12
        self.paid = self.scale * self.counted

    def averaged(self, which: np.ndarray, duration: np.ndarray, months: int) -> list[np.ndarray]:
        """A benefit's scale, the share past the deferral, and persistence: (policy, month)."""
        whole, part = duration.astype(int), duration[:, None] % 1

        def mean(table: np.ndarray) -> np.ndarray:
            values = _windows(table, which, whole, months + 1)
            return values[:, :-1] + part * np.diff(values)

        counting = mean(self.counted)
        scale = mean(self.paid) / np.where(counting > 0, counting, 1)
        return [scale, counting, np.exp(-mean(self.force))]

    def instalments(self, which: np.ndarray, duration: np.ndarray, months: int) -> np.ndarray:
        """Whether a premium falls due in each month from now: (policy, month)."""
        return _windows(self.scale, which, np.ceil(duration).astype(int), months)


def _windows(table: np.ndarray, rows: np.ndarray, firsts: np.ndarray, length: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(table, length, axis=1)[rows, firsts]
