"""Whether a posterior agrees with the classical estimate from the same data."""

from dataclasses import dataclass, field

import pandas as pd

from bayes_ltc.comparison.evidence import refuse_extended, stored_cells
from bayes_ltc.crosscheck.leecarter.beside_posterior import lee_carter_sides
from bayes_ltc.crosscheck.multistate.beside_posterior import MultiStateSides
from bayes_ltc.crosscheck.multistate.maximum_likelihood import NO_HIDDEN_STATES
from bayes_ltc.crosscheck.side_by_side import Sides
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import LeeCarter

_PLAIN_LIMIT = 0.2
"""In posterior SDs, where a large sample makes the posterior mean and the estimate coincide."""

_LATENT_LIMIT = 1.0
"""With a latent path the posterior averages over what maximum likelihood holds fixed."""

_ERRORS = 3.0
"""The Monte Carlo errors of a posterior mean that are allowed on top of the limit."""

_LABELS = ["parameter", "from", "to", "sex", "age", "year"]
_COLUMNS = [
    *(*_LABELS, "posterior", "sd", "mle", "se", "difference", "limit"),
    *("monte_carlo", "monte_carlo_seed_sd", "monte_carlo_difference"),
    *("kalman", "kalman_sd", "kalman_difference", "with_priors_difference"),
]


@dataclass(frozen=True, eq=False)
class Agreement:
    """A posterior beside the classical estimates.

    Attributes
    ----------
    table
        Each quantity's labels, ``posterior`` mean and ``sd``, its ``mle`` and ``se``, and their
        ``difference`` in posterior SDs. ``limit`` is the most that counts as agreement, and is
        blank where a row is not judged. Frailty fits to Poisson counts add ``monte_carlo`` and
        ``kalman`` columns. After a disagreement, ``with_priors_difference`` is measured from the
        mode of the classical likelihood times the model's priors.
    agrees
        Whether every judged difference is within its limit.
    verdict
        The result, in plain words.
    notes
        What was not judged and why, and other reasons for care.
    """

    table: pd.DataFrame = field(repr=False)
    agrees: bool
    verdict: str
    notes: tuple[str, ...]


def _data_of(fit: Fit, data: Data | None) -> Data:
    if not isinstance(fit, Fit):
        raise InputError(f"give a fit, not {type(fit).__name__}")
    if fit.record.kind == "table":
        raise InputError("a cross-check needs a fit to data; to test a table on some, use check")
    if fit.record.kind in ("published", "prior"):
        raise InputError(
            "a cross-check needs a fit to data; for a published set use check_published()"
        )
    refuse_extended(fit, "a cross-check", "cross-check a fit of the model without your changes")
    if not isinstance(fit.model, LeeCarter) and fit.model.hidden:
        raise InputError(NO_HIDDEN_STATES)
    if data is not None:
        if getattr(data, "digest", None) != fit.record.digest:
            raise InputError(
                f"these are not the data of this fit ({fit.record.data.name}): their digests differ"
            )
        return data
    if cells := stored_cells(fit):
        return cells
    if fit.record.shareable:
        raise InputError("a shareable fit has no cells: give the data that it was fitted to")
    raise InputError(
        "a fit holds no person's records, and the likelihood of this one needs them: give the "
        "panel or episodes that it was fitted to as data"
    )


def _name(row: pd.Series) -> str:
    where = [f"{row['from']}->{row['to']}"] if pd.notna(row.get("from")) else []
    where += [row["sex"]] if pd.notna(row.get("sex")) else []
    where += [f"from age {row['age']:g}"] if pd.notna(row.get("age")) else []
    where += [f"{row['year']:g}"] if pd.notna(row.get("year")) else []
    return f"{row['parameter']}[{', '.join(where)}]"


def _with_differences(table: pd.DataFrame, limit: float) -> pd.DataFrame:
    table = table.copy()
    for column in {"mle", "monte_carlo", "kalman"} & set(table):
        name = "difference" if column == "mle" else f"{column}_difference"
        table[name] = (table["posterior"] - table[column]) / table["sd"]
    # An unconverged fit's large errors must not buy it agreement, so they at most double the limit.
    allowance = (_ERRORS * table["mc_error"] / table["sd"]).clip(upper=limit)
    table["limit"] = (limit + allowance).where(table["judged"] & table["difference"].notna())
    return table


def _verdict(table: pd.DataFrame, sides: Sides, limit: float) -> tuple[bool, str]:
    judged = table[table["limit"].notna()]
    if judged.empty:
        return False, "Nothing could be compared: the data alone determine none of the parameters."
    size = judged["difference"].abs()
    beyond = size > judged["limit"]
    # Each row has its own limit, so the one to quote is the nearest to it, or the furthest past.
    row = judged.iloc[(size / judged["limit"]).argmax()]
    gap, allowed = abs(row["difference"]), row["limit"]
    places = next((n for n in (2, 3, 4) if round(gap, n) != round(allowed, n)), 5)
    nearest = (
        f"{_name(row)}: {gap:.{places}f} posterior SD against a limit of {allowed:.{places}f} "
        f"({limit:g}, plus {allowed - limit:.{places}f} for Monte Carlo error)"
    )
    skipped = int(table["judged"].sum()) - len(judged)
    rest = f" Another {skipped} have no classical estimate." if skipped else ""
    if not beyond.any():
        return True, (
            f"The posterior agrees with {sides.method} in all {len(judged)} {sides.judged_on}. "
            f"Nearest to its limit is {nearest}.{rest}"
        )
    text = (
        f"The posterior differs from {sides.method} in {beyond.sum()} of {len(judged)} "
        f"{sides.judged_on}. Furthest past its limit is {nearest}.{rest}"
    )
    if "with_priors_difference" in judged:
        left = judged["with_priors_difference"].abs()
        cause = "account" if (left <= judged["limit"]).all() else "do not fully account"
        text += (
            f" The priors {cause} for it: with them added to the classical likelihood, the largest "
            f"difference is {left.max():.2f} SD."
        )
    # A mean lies about half the skewness from the mode, in SDs.
    if (skew := judged.loc[beyond, "skew"].abs().max()) / 2 > limit:
        text += (
            f" The posterior is skewed there (by up to {skew:.1f}), so its mean is not its mode."
        )
    return False, text


def cross_check(fit: Fit, data: Data | None = None) -> Agreement:
    """Estimate a fit's model again by the papers' methods, and compare.

    The classical likelihoods share no code with the sampled ones. Without frailty every
    coefficient is judged. With frailty, and for Lee-Carter, only what the data identify is.

    Parameters
    ----------
    fit
        A fit to data.
    data
        The data that it was fitted to. Needed only for a panel with the exact likelihood or with
        finely graded covariates, since a fit holds nobody's records.

    Raises
    ------
    InputError
        If the data are missing or are not the fit's, or are too thin for a classical estimate.
    """
    used, model = _data_of(fit, data), fit.model
    if isinstance(model, LeeCarter):
        assert isinstance(used, Surfaces)
        source, sides, limit = None, lee_carter_sides(fit, model, used), _LATENT_LIMIT
    else:
        assert not isinstance(used, Surfaces)
        source = MultiStateSides(fit, used)
        sides, limit = source.sides(), _LATENT_LIMIT if model.variant == "frailty" else _PLAIN_LIMIT
    table = _with_differences(sides.table, limit)
    if source and (table["difference"].abs() > table["limit"]).any():
        gap = (table["posterior"] - source.with_priors()) / table["sd"]
        table["with_priors_difference"] = gap.where(table["judged"])
    agrees, verdict = _verdict(table, sides, limit)
    table = table[[name for name in _COLUMNS if name in table]]
    for name in {"age", "year"} & set(table):
        if (table[name].dropna() % 1 == 0).all():
            table[name] = table[name].astype("Int64")
    notes = [*([] if fit.converged else [fit.verdict]), *fit.record.all_doubts, *sides.notes]
    if fit.record.all_doubts:
        table = table.assign(warning=fit.flag)
    return Agreement(table, agrees, verdict, tuple(notes))
