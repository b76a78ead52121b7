"""Fit Lee-Carter to each country's deaths of 1972-2006, and score its forecasts of 2007-2019."""

import sys
from pathlib import Path

import numpy as np

import bayes_ltc as bl
from bayes_ltc.crosscheck import classical_lee_carter

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
FITTED, FORECAST, AGES, DRAWS = (1972, 2006), (2007, 2019), (0, 100), 1000
CHAIN_DRAWS = 500


def period_expectancy(rates: np.ndarray, age: int) -> np.ndarray:
    """From rates as (..., age, year), with a constant force at each age. The last is open."""
    rates = np.maximum(rates[..., age:, :], 1e-12)
    dying = -np.expm1(-rates)
    dying[..., -1, :] = 1
    return (np.exp(rates - rates.cumsum(axis=-2)) * dying / rates).sum(axis=-2)


def as_observed(rates: np.ndarray, exposure: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Crude rates scatter around underlying ones, which are (draw, sex, age, year)."""
    rng, size = np.random.default_rng(0), dispersion[:, :, None, None] ** -2
    return rng.poisson(exposure * rates * rng.gamma(size, 1 / size, rates.shape)) / exposure


def covered(draws: np.ndarray, actual: np.ndarray) -> np.ndarray:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return (lower <= actual) & (actual <= upper)


def scores(underlying: np.ndarray, predicted: np.ndarray, actual: np.ndarray) -> list[tuple]:
    """Errors of the median underlying rate, and coverage of the predicted crude rate."""
    centre, found = np.median(underlying, axis=0), []
    error = np.log(centre / np.where(actual > 0, actual, np.nan))
    inside = covered(predicted, actual)
    for label, ages in (("0-100", slice(None)), ("65-99", slice(65, 100))):
        name = f"death rates at {label}"
        found += [
            (f"{name}, RMS error of the log", np.sqrt(np.nanmean(error[:, ages] ** 2)), "log"),
            (f"{name}, mean error of the log", np.nanmean(error[:, ages]), "log"),
            (f"{name}, 95% coverage", 100 * inside[:, ages].mean(), "%"),
        ]
    for age in (0, 65):
        name, truth = f"period life expectancy at {age}", period_expectancy(actual, age)
        gap, draws = period_expectancy(centre, age) - truth, period_expectancy(predicted, age)
        width = np.diff(np.quantile(draws, [0.025, 0.975], axis=0), axis=0).mean()
        found += [
            (f"{name}, mean absolute error", np.abs(gap).mean(), "years"),
            (f"{name}, mean error", gap.mean(), "years"),
            (f"{name}, 95% coverage", 100 * covered(draws, truth).mean(), "%"),
            (f"{name}, mean width of the interval", width, "years"),
        ]
    return found


def country(folder: Path) -> dict[str, list[tuple]]:
    """Each method's scores."""
    files = folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt"
    past, future = (bl.read_surfaces(*files, years=each, ages=AGES) for each in (FITTED, FORECAST))
    years, exposure = future.mortality["year"].to_numpy(), future.mortality["exposure"].to_numpy()
    actual, results = future.mortality["deaths"].to_numpy() / exposure, {}
    for name, starts in {
        "plain": ("blended", "fitted", "observed"),
        "cohort": ("blended",),
    }.items():
        fit = bl.fit(bl.lee_carter(cohort=name == "cohort"), past, draws=CHAIN_DRAWS)
        results[name] = [
            ("largest R-hat", fit.record.diagnostics.r_hat, ""),
            ("fewest effective draws", fit.record.diagnostics.ess_bulk, ""),
            ("warnings about the data", len(fit.record.all_doubts), ""),
        ]
        fit = fit.thin(DRAWS)
        dispersion = fit.posterior["mortality_dispersion"].to_numpy().reshape(DRAWS, -1)
        for start in starts:
            rates = bl.forecast_rates(fit, years, forecast={"jump_off": start})["rate"].to_numpy()
            rates = rates.reshape(DRAWS, *actual.shape)
            predicted = as_observed(rates, exposure, dispersion)
            results[f"{name}, from {start} rates"] = scores(rates, predicted, actual)
    # The classical residuals are those of crude rates, so they already hold the Poisson noise.
    try:
        classical = classical_lee_carter(past, "newton-raphson")
    except bl.InputError as error:
        # Where responses have both signs, no index may give a year's total deaths.
        print(f"{folder.name}: {error}", file=sys.stderr)
        classical = classical_lee_carter(past, "newton-raphson", match_deaths=False)
    predicted = classical.forecast(years, "all", draws=DRAWS).to_numpy()[0]
    results["least squares"] = scores(classical.forecast(years).to_numpy()[0], predicted, actual)
    return results


def run(data: Path = DATA) -> list[dict]:
    """Every folder hmd-COUNTRY; no rows if there is none."""
    if not (folders := sorted(data.glob("hmd-*"))):
        print(f"The backtest is skipped: {data} has no HMD files.", file=sys.stderr)
    return [
        {
            "work": f"Lee-Carter backtest, {folder.name.removeprefix('hmd-')}: {method}",
            "measure": measure,
            "value": round(float(value), 3),
            "unit": unit,
            "target": None,
        }
        for folder in folders
        for method, found in country(folder).items()
        for measure, value, unit in found
    ]
