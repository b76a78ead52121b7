"""A Lee-Carter posterior's quantities beside their classical estimates."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.crosscheck.leecarter.classical_fit import classical_lee_carter
from bayes_ltc.crosscheck.leecarter.estimators import Curves, through_noise
from bayes_ltc.crosscheck.side_by_side import Sides, posterior_rows
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.leecarter import LeeCarter

_AGE_BANDS = 10


def _pooled_rates(
    level: np.ndarray, response: np.ndarray, index: np.ndarray, exposure: np.ndarray, bands: list
) -> np.ndarray:
    """Log fitted deaths over exposure, by year and then by band of ages: (draw, row)."""
    by_year, by_age = np.empty_like(index), np.zeros_like(level)
    for year in range(index.shape[1]):
        deaths = exposure[:, year] * np.exp(level + response * index[:, [year]])
        by_year[:, year] = deaths.sum(axis=1) / exposure[:, year].sum()
        by_age += deaths
    by_band = [by_age[:, band].sum(axis=1) / exposure[band].sum() for band in bands]
    return np.log(np.column_stack([by_year, *by_band]))


def _smoothed_index(found: xr.Dataset, exposure: np.ndarray) -> dict[str, np.ndarray]:
    """The index with its sampling noise filtered out, as the posterior's walk filters it."""
    curves = Curves(*(found[name].to_numpy() for name in ("level", "response", "index")))
    mean = exposure * np.exp(curves.fitted)
    information = curves.response**2 @ (mean / (1 + found["dispersion"].item() ** 2 * mean))
    values = through_noise(curves.period, 1 / information, found["year"].to_numpy())
    names = ("index", "drift", "volatility")
    return {name: np.array(value).reshape(1, -1) for name, value in zip(names, values, strict=True)}


def _given_cohorts(fit: Fit, data: Surfaces) -> Surfaces:
    """The data with the posterior's mean cohort effect taken into the exposure."""
    cells = data.mortality
    effect = fit.posterior["mortality_cohort"].mean(("chain", "draw"))
    effect = effect.sel(mortality_birth_year=cells["year"] - cells["age"])
    exposure = cells["exposure"] * np.exp(effect.reset_coords(drop=True))
    return Surfaces(cells.assign(exposure=exposure), data.health, data.info)


def lee_carter_sides(fit: Fit, model: LeeCarter, data: Surfaces) -> Sides:
    """Mortality beside maximum likelihood with the same distribution of deaths."""
    if model.cohort:
        data = _given_cohorts(fit, data)
    calm = data.mortality.where(~data.mortality["year"].isin(model.shock_years), 0.0)
    estimates = classical_lee_carter(
        Surfaces(calm, None, data.info), "negative-binomial" if model.overdispersion else "poisson"
    ).estimates
    ages, years = (estimates[name].to_numpy() for name in ("age", "year"))
    bands = np.array_split(np.arange(len(ages)), min(_AGE_BANDS, len(ages)))
    places = pd.concat(
        [pd.DataFrame({"year": years}), pd.DataFrame({"age": [ages[b[0]] for b in bands]})],
        ignore_index=True,
    )
    scalars = ["drift", "volatility", *["dispersion"] * model.overdispersion]
    parts = []
    for sex in estimates["sex"].to_numpy():
        posterior = fit.posterior.sel(sex=sex, mortality_year=years)
        found, size = estimates.sel(sex=sex), fit.shape[0] * fit.shape[1]
        names = ["level", "response", "index", *scalars]
        draws = {n: posterior[f"mortality_{n}"].to_numpy().reshape(size, -1) for n in names}
        point = {n: found[n].to_numpy().reshape(1, -1) for n in names}
        exposure = data.mortality["exposure"].sel(sex=sex, year=years).to_numpy()
        raw = point["index"][0]
        point |= _smoothed_index(found, exposure)
        for each in (draws, point):
            curves = each["level"], each["response"], each["index"]
            each["log_rate"] = _pooled_rates(*curves, exposure, bands)
        labels = {"log_rate": places, "index": pd.DataFrame({"year": years})}
        for name in [*scalars, "log_rate", "index"]:
            own = labels.get(name, pd.DataFrame(index=[0])).assign(parameter=name, sex=sex)
            rows = posterior_rows(own, draws[name], name in ("drift", "log_rate"))
            both = {"mle": raw, "kalman": point[name][0]}
            parts.append(rows.assign(**both if name == "index" else {"mle": point[name][0]}))
    notes = [
        "log_rate is the log of fitted deaths over exposure, in one year or in the band of ages "
        "from one age to the next listed. The classical rates, drift and volatility use the "
        "Kalman-smoothed index. Only the posterior smooths the age curves, which changes the "
        "index's scale, so the index, volatility and dispersion are shown but not judged."
    ]
    if model.shock_years:
        notes.append("The shock years are left out of both estimates.")
    if model.cohort:
        notes.append(
            "The cohort effect has no classical estimate here, and is not checked: the rest is "
            "compared with exposures multiplied by the effect's posterior mean."
        )
    if model.joint_sexes:
        notes.append("Each sex has its own classical estimate, so the correlation is not checked.")
    if data.health is not None:
        notes.append("Only mortality is compared; the health surface is not checked.")
    deaths = "negative binomial" if model.overdispersion else "Poisson"
    table = pd.concat(parts, ignore_index=True)
    return Sides(table, f"{deaths} maximum likelihood", "drifts and fitted death rates", notes)
