"""How much the priors matter, by power scaling (Kallioinen and others, 2024)."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logit, rel_entr

from bayes_ltc.comparison.cell_predictions import Cells, curves_of
from bayes_ltc.comparison.evidence import MissingData, Seen, own_data, refuse_extended
from bayes_ltc.comparison.outcomes import grouping
from bayes_ltc.comparison.verdicts import finished
from bayes_ltc.data.midpoint import midpoint_counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.datasets.examples import Data
from bayes_ltc.inference.multistate.count_totals import events_by_period
from bayes_ltc.inference.multistate.panel_thinning import PanelLikelihood
from bayes_ltc.inference.multistate.parameters import Parameters, panel_arguments
from bayes_ltc.inference.multistate.resolve import period_count
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.record import stands_in
from bayes_ltc.posterior.summary import _flatten, parameter_table
from bayes_ltc.projection.results import fingerprint
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.leecarter import LeeCarter, Surface

NOISE = "With these draws, Monte Carlo error alone gives sensitivities"
_POWERS = (0.99, 1.01)
SENSITIVE = 0.05
_CORRELATION = "mortality_correlation"
_SCALARS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "drift": np.asarray,
    "volatility": np.log,
    "dispersion": np.log,
    "break": np.asarray,
    "cohort_volatility": np.log,
    "cohort_persistence": logit,
}
"""Each sex's Lee-Carter parameters, with the scale on which the prior is normal."""


class _Part(NamedTuple):
    """Parameters that are independent of all others, with their log prior and log-likelihood."""

    posterior: xr.Dataset
    prior: np.ndarray
    likelihood: np.ndarray | None


def _normal(values: np.ndarray, mean: float | np.ndarray, sd: float | np.ndarray) -> np.ndarray:
    """By draw, the log density of independent normals, less its constant."""
    return -(((values - mean) / sd) ** 2).reshape(len(values), -1).sum(axis=1) / 2


def _free_values(spread: np.ndarray, placement: np.ndarray) -> np.ndarray:
    """Each free parameter, read from the first place where it acts."""
    return spread.reshape(len(spread), -1)[:, placement.argmax(axis=0)]


def _panel_total(fit: Fit, panel: Panel, coefficients: np.ndarray) -> np.ndarray:
    """The likelihood as it was sampled, which is cheap enough to take at every draw."""
    model, sampler = fit.multi_state(), fit.record.sampler
    periods, thin = period_count(model, panel), bool(sampler and sampler.group_intervals)
    events = events_by_period(model, midpoint_counts(panel, model, strict=False), periods)
    likelihood = PanelLikelihood(model, panel, events)
    draws = panel_arguments(model, fit.draws, fit.posterior, periods)
    sampled = next(
        each
        for each, _ in likelihood.stand_ins(coefficients.mean(axis=0), thin=thin)
        if stands_in(likelihood.error(each, *draws))
    )
    return np.array([sampled.total(*draw)[0] for draw in zip(*draws, strict=True)])


def _multi_state_prior(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The log prior, and the coefficients on which it is stated."""
    model = fit.multi_state()
    free = Parameters.of(model).with_hidden()
    slopes = panel_arguments(model, fit.draws, fit.posterior, 1)[0]
    coefficients = _free_values(slopes, free.placement)
    prior = _normal(coefficients, free.mean, free.sd)
    if model.variant == "frailty":
        # Signs are oriented only when these priors are symmetric, so their density is unchanged.
        loadings = _free_values(fit.draws.loading, free.loading_placement)
        prior += _normal(loadings, free.loading_mean, free.loading_sd)
    if model.overdispersion:
        given = model.dispersion_prior
        prior += _normal(
            np.log(fit.posterior["dispersion"].to_numpy().ravel()), given.mean, given.sd
        )
    return prior, coefficients


def _multi_state(fit: Fit, data: Seen | None) -> _Part:
    prior, coefficients = _multi_state_prior(fit)
    if data is None:
        return _Part(fit.posterior, prior, None)
    if isinstance(data, Panel):
        return _Part(fit.posterior, prior, _panel_total(fit, data, coefficients))
    cells = Cells(fit, data)
    everything = grouping(cells.table[[]].assign(all=0))[1]
    return _Part(fit.posterior, prior, cells.log_densities(everything)[0])


def _surface_prior(fit: Fit, model: LeeCarter, surface: Surface, sex: str) -> np.ndarray:
    """Back from the reported scale to the sampled one, on which the priors are stated."""
    curves, posterior = curves_of(fit, surface, sex), fit.posterior.sel(sex=sex)
    ages, unit = len(curves.ages), curves.unit

    def drawn(name: str) -> np.ndarray:
        return posterior[f"{surface}_{name}"].to_numpy().reshape(math.prod(fit.shape), -1)

    splines = [
        np.linalg.lstsq(curves.level_basis, drawn("level").T / unit)[0].T,
        np.linalg.lstsq(curves.response_basis, drawn("response").T * ages - 1)[0].T,
    ]
    total = _normal(np.hstack(splines), 0.0, 1.0)
    scales = {"drift": unit * ages, "volatility": unit * ages, "break": unit}
    for name, to_normal in _SCALARS.items():
        if f"{surface}_{name}" in posterior:
            given = model.prior_of(f"{surface}_{name}")
            total += _normal(to_normal(drawn(name) / scales.get(name, 1.0)), given.mean, given.sd)
    return total


def _correlation_prior(fit: Fit, model: LeeCarter) -> np.ndarray:
    given, drawn = model.prior_of(_CORRELATION), fit.posterior[_CORRELATION].values.ravel()
    return _normal(np.arctanh(drawn), given.mean, given.sd)


def log_prior(fit: Fit) -> np.ndarray:
    """By draw, the log density of every prior but the steps of a walk, less its constant."""
    model = fit.model
    if not isinstance(model, LeeCarter):
        return _multi_state_prior(fit)[0]
    surfaces: list[Surface] = ["mortality", "health"]
    parts = [
        _surface_prior(fit, model, surface, sex)
        for surface in surfaces
        if f"{surface}_index" in fit.posterior
        for sex in fit.posterior["sex"].to_numpy().tolist()
    ]
    return np.sum(parts, axis=0) + (_correlation_prior(fit, model) if model.joint_sexes else 0)


def _lee_carter(fit: Fit, model: LeeCarter, data: Surfaces) -> Iterator[_Part]:
    cells = Cells(fit, data)
    labels = cells.table[["surface", "sex"]]
    joint = (labels["surface"] == "mortality") & model.joint_sexes
    parts, adding = grouping(labels.assign(sex=labels["sex"].mask(joint, "female male")))
    for (surface, together), likelihood in zip(
        parts.itertuples(index=False), cells.log_densities(adding), strict=True
    ):
        names = [name for each in _SCALARS if (name := f"{surface}_{each}") in fit.posterior]
        sexes = together.split()
        prior = np.sum([_surface_prior(fit, model, surface, sex) for sex in sexes], axis=0)
        if len(sexes) > 1:
            names.append(_CORRELATION)
            prior += _correlation_prior(fit, model)
        yield _Part(fit.posterior[names].sel(sex=sexes), prior, likelihood)


def _distance(values: np.ndarray, weights: np.ndarray) -> float:
    """The cumulative Jensen-Shannon distance that weights move draws.

    It is not the same from both ends, so the larger is taken.
    """
    order, found = np.argsort(values), []
    plain = np.arange(1, len(values)) / len(values)
    for run in (order, order[::-1]):
        widths = np.abs(np.diff(values[run]))
        weighted = np.cumsum(weights[run])[:-1] / weights.sum()
        middle = (plain + weighted) / 2
        divergence = widths @ (rel_entr(plain, middle) + rel_entr(weighted, middle))
        found.append(max(divergence, 0) / math.log(2) / (2 * widths @ middle))
    return math.sqrt(max(found))


def _sensitivity(values: np.ndarray, log_density: np.ndarray | None) -> np.ndarray:
    """The distance moved by each of (quantity, draw) as a density's power doubles.

    It is ArviZ's measure, made here because loading ArviZ takes far longer than the sums.
    """
    if log_density is None:
        return np.full(len(values), np.nan)
    found = np.zeros(len(values))
    for power in _POWERS:
        # So near a power of 1 the weights are almost even, and need no smoothing.
        weights = np.exp((power - 1) * (log_density - log_density.mean()))
        for row in np.flatnonzero(np.ptp(values, axis=1)):
            found[row] += _distance(values[row], weights) / abs(math.log2(power))
    return found / len(_POWERS)


def _noise(part: _Part) -> float:
    """The sensitivity that Monte Carlo error alone gives: that of draws to unrelated ones."""
    size = len(part.prior)
    unrelated = np.stack([np.roll(part.prior, size * tenth // 10) for tenth in range(1, 10)])
    return float(_sensitivity(unrelated, part.prior).mean())


def _rows(part: _Part, *, parameters: bool) -> pd.DataFrame:
    pieces = {name: _flatten(variable) for name, variable in part.posterior.data_vars.items()}
    values = np.concatenate([draws.reshape(len(draws), -1) for _, draws in pieces.values()])
    if parameters:
        labels = parameter_table(part.posterior, 0.95, diagnose=False).iloc[:, :4]
        labels = labels.dropna(axis=1, how="all")
    else:
        labels = pd.concat(labels.assign(quantity=name) for name, (labels, _) in pieces.items())
        labels = labels[["quantity", *labels.columns.drop("quantity")]]
    # The derivative of a posterior mean in the prior's power is its covariance with the log prior.
    slope = values @ (part.prior - part.prior.mean()) / len(part.prior)
    spread = values.std(axis=1)
    return labels.assign(
        prior=_sensitivity(values, part.prior),
        likelihood=_sensitivity(values, part.likelihood),
        shift=np.divide(slope, spread, out=np.zeros(len(values)), where=np.ptp(values, axis=1) > 0),
    )


def _whole(parts: list[_Part], fit: Fit, result: xr.Dataset) -> _Part:
    if (
        not isinstance(result, xr.Dataset)
        or (result.sizes.get("chain"), result.sizes.get("draw")) != fit.shape
        or result.attrs.get("fingerprint", fingerprint(fit)) != fingerprint(fit)
    ):
        raise InputError(
            "result must come from this fit, by price(), expectancy() or the like, and not on a "
            "basis of process risk alone"
        )
    known = [part.likelihood for part in parts if part.likelihood is not None]
    prior = np.sum([part.prior for part in parts], axis=0)
    return _Part(result, prior, np.sum(known, axis=0) if known else None)


def _verdict(table: pd.DataFrame, noun: str) -> str:
    sensitive = table[table["prior"] >= SENSITIVE]
    if sensitive.empty:
        return (
            f"The priors hardly matter: none of the {len(table)} {noun} has a sensitivity to them "
            f"of {SENSITIVE} or more."
        )
    worst = sensitive.loc[sensitive["prior"].idxmax()]
    name, *labels = worst.iloc[: list(table).index("prior")].dropna()
    return (
        f"The priors matter to {len(sensitive)} of the {len(table)} {noun}, most of all to "
        f"{name}{f' [{listing(labels)}]' if labels else ''}: giving them 10% more weight would "
        f"move its mean by {abs(worst['shift']) / 10:.2g} posterior SDs."
    )


def prior_sensitivity(
    fit: Fit, data: Data | None = None, *, result: xr.Dataset | None = None
) -> pd.DataFrame:
    """How far the posterior moves when the priors, or the likelihood, get a little more weight.

    The draws are reweighted, so nothing is refitted. All priors are scaled together, except the
    steps of a random walk, which are part of the model.

    Parameters
    ----------
    fit
        A fit to data.
    data
        The data that were fitted. Needed only for a panel, as in `actual_vs_expected`;
        without it ``likelihood`` is blank.
    result
        What `price`, `expectancy` or the like returned for this fit, to judge its quantities in
        place of the parameters.

    Returns
    -------
    pandas.DataFrame
        One row for each parameter (for Lee-Carter, each that is not by age or year) or quantity.
        ``prior`` and ``likelihood`` are the sensitivities to each, and count from 0.05.
        ``shift`` is the derivative of the posterior mean in the priors' power, in posterior SDs.
        ``diagnosis`` puts them in words. ``attrs`` has the ``verdict`` and ``warnings``.
    """
    remedy = "use pymc.stats.compute_log_prior and az.psense_summary"
    refuse_extended(fit, "prior sensitivity", remedy)
    notes, seen = [], None
    try:
        seen = own_data(fit, data, "prior sensitivity")
    except MissingData as error:
        notes.append(f"Sensitivity to the likelihood is blank, because {error}.")
    if isinstance(fit.model, LeeCarter) and isinstance(seen, Surfaces):
        parts = list(_lee_carter(fit, fit.model, seen))
    else:
        parts = [_multi_state(fit, seen)]
    if result is not None:
        parts = [_whole(parts, fit, result)]
        notes += result.attrs.get("warnings", [])
    table = pd.concat([_rows(part, parameters=result is None) for part in parts], ignore_index=True)
    table["diagnosis"] = np.select(
        [table["prior"] < SENSITIVE, table["likelihood"] < SENSITIVE],
        ["prior hardly matters", "prior decides"],
        "prior matters",
    )
    if (noise := max(_noise(part) for part in parts)) > SENSITIVE * 2 / 3:
        notes.append(
            f"{NOISE} of about {noise:.2f}: raise draws before acting on one near that size."
        )
    verdict = _verdict(table, "parameters" if result is None else "results")
    return finished(table, verdict, [*fit.warnings, *notes], [fit.flag])
