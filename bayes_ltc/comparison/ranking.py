"""Ranking fits to the same data by how well they predict it."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.comparison.likelihood import log_likelihood
from bayes_ltc.comparison.verdicts import finished
from bayes_ltc.data.episode_counts import EDGES
from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState

_NEGLIGIBLE = 4.0
"""A smaller lead in log score never counts, for its standard error is then unreliable."""


class _Loo(NamedTuple):
    scores: np.ndarray
    parameters: float
    pareto_k: np.ndarray
    good_k: float


def named[T](given: Mapping[str, T] | Sequence[T], kind: type | Any, what: str) -> dict[str, T]:
    """Two or more fits or models by name. Those in a list take their models' titles."""
    values = list(given.values()) if isinstance(given, Mapping) else given
    if isinstance(values, str) or not isinstance(values, Sequence) or len(values) < 2:
        raise InputError(f"give two or more {what}, in a list or in a dict by name")
    if strange := [type(each).__name__ for each in values if not isinstance(each, kind)]:
        raise InputError(f"give {what}, not {strange[0]}")
    if isinstance(given, Mapping):
        return {str(name): each for name, each in given.items()}
    titles = [getattr(each, "model", each).title for each in values]  # type: ignore[union-attr]
    return {
        f"{title} ({place + 1})" if titles.count(title) > 1 else title: each
        for place, (title, each) in enumerate(zip(titles, values, strict=True))
    }


def check_one_likelihood(models: Sequence[object]) -> None:
    if len({model.likelihood for model in models if isinstance(model, MultiState)}) > 1:
        raise InputError(
            "the exact likelihood is of states at visits and the midpoint one of made-up "
            "transition dates, so their scores cannot be compared"
        )


def check_same_observations(observed: Mapping[str, np.ndarray]) -> None:
    (first, ours), *others = observed.items()
    for name, theirs in others:
        if not np.array_equal(ours, theirs):
            raise InputError(
                f"{first} and {name} divide the data into different observations ({len(ours):,} "
                f"and {len(theirs):,}), so their scores cannot be compared. Give them the same "
                "transitions; and for episodes or the midpoint likelihood the same clock and "
                f"covariates, with any bands of duration among {listing(EDGES, 20)}"
            )


def ranked(scores: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """ArviZ's comparison of each model's log predictive densities, best first."""
    import arviz as az
    from arviz_stats.utils import ELPDData

    # Stacking exponentiates the scores, and only their differences matter.
    best = np.max(list(scores.values()), axis=0)
    results = {
        name: ELPDData(
            elpd=values.sum(),
            se=np.sqrt(len(values) * values.var(ddof=1)),
            p=np.nan,
            n_samples=0,
            n_data_points=len(values),
            scale="log",
            warning=False,
            good_k=np.nan,
            elpd_i=xr.DataArray(values - best),
        )
        for name, values in scores.items()
    }
    table = az.compare(results, method="stacking", round_to="none")
    weight = table["weight"].clip(lower=0).round(6)
    table = table.assign(rank=table["rank"] + 1, weight=weight / weight.sum())
    columns = ["rank", "elpd", "se", "elpd_diff", "dse", "weight"]
    return table[columns].rename_axis("model").reset_index()


def judged(table: pd.DataFrame, task: str, errors: float = 2.0) -> tuple[pd.DataFrame, str]:
    """The table with ``clearly_worse``, by this many standard errors, and its verdict."""
    worse = -table["elpd_diff"] > np.maximum(_NEGLIGIBLE, errors * table["dse"])
    best, rest = table["model"].iloc[0], table.iloc[1:]

    def behind(rows: pd.DataFrame) -> str:
        return listing(
            f"{row['model']} ({-row['elpd_diff']:,.1f} behind, standard error {row['dse']:,.1f})"
            for row in rows.to_dict("records")
        )

    close, beaten = rest[~worse.iloc[1:]], rest[worse.iloc[1:]]
    if close.empty:
        verdict = f"The best at {task} is {best}, clearly ahead of {behind(beaten)}."
    else:
        verdict = f"At {task}, the data cannot tell {best} apart from {behind(close)}."
        verdict += f" Clearly worse: {behind(beaten)}." * (not beaten.empty)
    verdict += f" A clear gap is over both {_NEGLIGIBLE:g} points and {errors:.2g} standard errors."
    return table.assign(clearly_worse=worse), verdict


def with_fits(
    table: pd.DataFrame, verdict: str, fits: Mapping[str, Fit], notes: Sequence[str]
) -> pd.DataFrame:
    """The finished table, with the warnings of all its fits."""
    if doubtful := [name for name, fit in fits.items() if not fit.converged]:
        verdict += f" Do not rely on this: {listing(doubtful)} did not converge."
    shared = set.intersection(*(set(fit.warnings) for fit in fits.values()))
    own = [
        text if text in shared else f"{name}: {text}"
        for name, fit in fits.items()
        for text in fit.warnings
    ]
    return finished(table, verdict, [*own, *notes], [fit.flag for fit in fits.values()])


def _leave_one_out(tree: xr.DataTree) -> _Loo:
    import arviz as az

    with warnings.catch_warnings():
        # The table counts these for each model, and explains them.
        warnings.filterwarnings("ignore", "Estimated shape parameter of Pareto")
        result = az.loo(tree, pointwise=True)
    return _Loo(result.elpd_i.to_numpy(), result.p, result.pareto_k.to_numpy(), result.good_k)


def check_comparable(fits: Mapping[str, Fit]) -> None:
    for name, fit in fits.items():
        if fit.record.digest is None:
            raise InputError(
                f"{name} is {fit.record.kind_in_words}, not a fit to data, so it cannot be "
                "ranked; "
                "to judge it against data, use actual against expected"
            )
    if len({fit.record.digest for fit in fits.values()}) > 1:
        sources = (
            f"{name} to {fit.record.data.name} (digest {fit.record.digest!s:.8})"
            for name, fit in fits.items()
        )
        raise InputError(f"fits to different data cannot be compared: {listing(sources)}")
    check_one_likelihood([fit.model for fit in fits.values() if fit.record.kind == "panel"])


def _causes_alike(table: pd.DataFrame, fits: Mapping[str, Fit]) -> str:
    """A sentence, if a fit with each kind of hidden state is among the best."""
    models = [fits[name].model for name in table["model"][~table["clearly_worse"]]]
    kinds = {(bool(m.misreport), bool(m.phases)) for m in models if isinstance(m, MultiState)}
    said = (
        " These data cannot tell misreporting from short stays, which can give very different "
        "premiums and reserves: price with both."
    )
    return said * ({(True, False), (False, True)} <= kinds)


def compare(fits: Mapping[str, Fit] | Sequence[Fit], data: Data | None = None) -> pd.DataFrame:
    """Rank fits to the same data by leave-one-out cross-validation, with ``az.compare``.

    One cell is left out at a time, or one person of a panel. A frailty or period index still sees
    the rest of that period, so this judges how well models describe the past: judge forecasts with
    `forecast_scores`.

    Parameters
    ----------
    fits
        Two or more, in a list or in a dict by name.
    data
        The data that were fitted: needed only for a panel, as in `actual_vs_expected`.

    Returns
    -------
    pandas.DataFrame
        Best first: ``model``; ``rank``, from 1; ``elpd``, the expected log predictive density, and
        its ``se``; ``elpd_diff`` from the best, and its standard error ``dse``; the stacking
        ``weight``, for `average`; ``clearly_worse``, if behind by more than 4 and than twice
        ``dse``; ``p_loo``, the effective number of parameters; and ``high_pareto_k``, the number
        of observations whose score is unreliable. ``attrs`` has the ``verdict`` and ``warnings``.
    """
    by_name = named(fits, Fit, "fits")
    check_comparable(by_name)
    if len({getattr(fit.model, "shock_years", ()) for fit in by_name.values()}) > 1:
        raise InputError(
            "the fits have different shock_years, whose cells have no score. Give them the same, "
            "or rank their forecasts of later years with --holdout (forecast_scores in Python)"
        )
    results, observed = {}, {}
    for name, fit in by_name.items():
        tree = log_likelihood(fit, data)
        points = tree["log_likelihood"].to_dataset()
        unit = "people" if "person" in points.dims else "cells"
        keys = ["person"] if unit == "people" else ["count", "exposure"]
        observed[name] = np.column_stack([points[key] for key in keys])
        check_same_observations(observed)
        results[name] = _leave_one_out(tree)

    table = ranked({name: result.scores for name, result in results.items()})
    table, verdict = judged(table, f"predicting {unit} left out one at a time")
    verdict += _causes_alike(table, by_name)
    high = {name: int((each.pareto_k > each.good_k).sum()) for name, each in results.items()}
    table["p_loo"] = [results[name].parameters for name in table["model"]]
    table["high_pareto_k"] = table["model"].map(high)
    notes = [
        f"{name}: {high[name]:,} of {len(result.scores):,} {unit} have a Pareto k above "
        f"{result.good_k:.2f} (at most {np.nanmax(result.pareto_k):.2f}). Each moves the fit so "
        "much that leaving it out cannot be imitated by reweighting the draws, which tends to "
        "flatter the score. Look for outliers in actual against expected, allow overdispersion, "
        "or score forecasts."
        for name, result in results.items()
        if high[name]
    ]
    if notes:
        verdict += (
            f" The score of {listing(name for name in high if high[name])} may be too high, "
            "because of high Pareto k values."
        )
    if any(getattr(fit.model, "variant", "frailty") == "frailty" for fit in by_name.values()):
        notes.append(
            "A random walk is fitted to the rest of the period that it is asked to predict, so "
            "this ranks descriptions of the past. To rank forecasts, leave out the last periods."
        )
    return with_fits(table, verdict, by_name, notes)
