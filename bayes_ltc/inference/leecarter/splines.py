"""One Lee-Carter surface made ready to sample: its smoothing splines and a rough first fit."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import LeeCarter, Surface

_LEVEL_SD, _LEVEL_SLOPE_SD, _RESPONSE_SLOPE_SD = 5.0, 10.0, 2.0


def _spline(ages: np.ndarray, slope_sd: float, bend: np.ndarray) -> np.ndarray:
    """A basis of curves that sum to 0, for unit normal coefficients: a smoothing spline prior.

    The slope changes at each age with SD ``bend``, so thin data give a smooth curve and ample
    data any curve.
    """
    if len(ages) == 1:
        return np.zeros((1, 1))
    widths = np.append(np.diff(ages), np.diff(ages)[-1])
    middle = ages + (widths - 1) / 2
    line = np.column_stack([np.ones(len(ages)), (middle - middle.mean()) / np.ptp(middle)])
    hinges = np.maximum(middle[:, None] - middle[1:-1], 0) * (bend * np.sqrt(widths))[1:-1]
    hinges -= line @ np.linalg.lstsq(line, hinges)[0]
    return np.column_stack([slope_sd * line[:, 1], hinges])


def _ridge(basis: np.ndarray, weight: np.ndarray, weighted_values: np.ndarray) -> np.ndarray:
    normal = basis.T * weight @ basis + np.eye(basis.shape[1])
    return np.linalg.solve(normal, basis.T @ weighted_values)


@dataclass
class Curves:
    """A surface of one sex, as (age, year) arrays.

    The model is in ``unit``s of the outcome: 1 on a log or logit scale, and p (1 - p) of the mean
    share in the level form, so that the same priors suit all three. ``working`` and ``weight``
    are a normal approximation to the data on that scale. Shock years have no deaths or exposure.
    """

    ages: np.ndarray
    years: np.ndarray
    count: np.ndarray
    size: np.ndarray
    unit: float
    working: np.ndarray
    weight: np.ndarray
    level_basis: np.ndarray
    response_basis: np.ndarray

    @classmethod
    def of(cls, model: LeeCarter, surface: Surface, cells: xr.Dataset) -> "Curves":
        names = ("deaths", "exposure") if surface == "mortality" else ("unhealthy", "respondents")
        count, size = (
            cells[name].transpose("age", "year").to_numpy().astype(float) for name in names
        )
        ages, years = cells["age"].to_numpy().astype(float), cells["year"].to_numpy()
        shocked = np.isin(years, model.shock_years) & (surface == "mortality")
        count[:, shocked] = size[:, shocked] = 0
        if (size.sum(axis=0) > 0).sum() < 3 or not count.any():
            raise InputError(
                f"Lee-Carter needs {surface} data with some events in 3 or more years"
                + ", besides the shock_years" * bool(shocked.any())
            )
        childhood, youth = np.exp(-ages), np.exp(-(((ages - 15) / 8) ** 2))
        unit = 1.0
        if surface == "mortality":
            working, weight = (
                np.log((count + 0.5) / np.maximum(size, 1e-9)),
                (count + 0.5) * (size > 0),
            )
            bends = 0.02 + 5 * childhood + 0.1 * youth, 0.03 + childhood + 0.1 * youth
        else:
            overall = count.sum() / size.sum()
            share = ((count.sum(axis=1) + 20 * overall) / (size.sum(axis=1) + 20))[:, None]
            spread, crude = share * (1 - share), count / np.maximum(size, 1e-9)
            working, weight = np.log(share / (1 - share)) + (crude - share) / spread, size * spread
            if model.health_form == "level":
                unit = overall * (1 - overall)
                working, weight = crude / unit, size / spread * unit**2
            bends = 0.006 + 0.3 * childhood + 0.01 * youth, np.full(len(ages), 0.004)
        level = _spline(ages, _LEVEL_SLOPE_SD, bends[0] / model.smoothing)
        level = np.column_stack([np.full(len(ages), _LEVEL_SD), level])
        response = _spline(ages, _RESPONSE_SLOPE_SD, bends[1] / model.smoothing)
        return cls(ages, years, count, size, unit, working, weight, level, response)

    def rough_fit(self, *, overdispersed: bool) -> tuple[np.ndarray, ...]:
        """Level and response coefficients, the index, its precision and the extra-Poisson SD."""
        # Where ages move in opposite directions, an even start can end with response and index
        # both reversed: a false mode, which every chain would then start from.
        mean = (self.weight * self.working).sum(axis=1) / np.maximum(self.weight.sum(axis=1), 1e-9)
        residuals = np.sqrt(self.weight) * (self.working - mean[:, None])
        leading = np.linalg.svd(residuals, full_matrices=False)[0][:, 0]
        leading /= np.sqrt(self.weight.mean(axis=1) + 1)
        starts = np.ones(len(self.ages)), leading / (leading.mean() or 1.0)
        fits = [self._alternate(start, overdispersed) for start in starts]
        return min(fits, key=self._misfit)

    def _misfit(self, fit: tuple[np.ndarray, ...]) -> float:
        level, tilt, index = fit[:3]
        fitted = (self.level_basis @ level)[:, None] + np.outer(
            1 + self.response_basis @ tilt, index
        )
        return (self.weight * (self.working - fitted) ** 2).sum() + level @ level + tilt @ tilt

    def _alternate(self, response: np.ndarray, overdispersed: bool) -> tuple[np.ndarray, ...]:
        weight, extra, index = self.weight, np.array(0.0), np.zeros(len(self.years))
        for _ in range(6):
            rest = self.working - np.outer(response, index)
            level = _ridge(self.level_basis, weight.sum(axis=1), (weight * rest).sum(axis=1))
            rest = self.working - (self.level_basis @ level)[:, None]
            precision = response**2 @ weight
            seen = precision > 0
            index = np.interp(
                self.years, self.years[seen], (response @ (weight * rest))[seen] / precision[seen]
            )
            index -= index.mean()
            tilt = _ridge(self.response_basis, weight @ index**2, weight * (rest - index) @ index)
            response = 1 + self.response_basis @ tilt
            if overdispersed:
                excess = weight * (rest - np.outer(response, index)) ** 2 - weight / np.maximum(
                    self.weight, 1e-9
                )
                extra = np.sqrt(np.maximum(excess.sum() / weight.sum(), 1e-4))
                weight = self.weight / (1 + self.weight * extra**2)
        return level, tilt, index, precision, extra
