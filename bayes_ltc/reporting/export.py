"""A fit as a table of rates for other systems, with the lines that say what it is."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import bayes_ltc
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.export import rate_rows, scenario_draws, settled
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.leecarter import LeeCarterFuture
from bayes_ltc.projection.results import cautions, flag_of, future_of
from bayes_ltc.projection.trend import trend_in_words
from bayes_ltc.reporting.described import Lines, with_about, write_described
from bayes_ltc.reporting.policy_wording import stress_in_words
from bayes_ltc.spec.export import Export, Values
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.rate_table import RateTable
from bayes_ltc.spec.states import StateGraph
from bayes_ltc.tables.atomic import check_writable, protecting

MEAN_RATES = (
    "These are posterior mean rates. A price on mean rates is not the mean price, and has no "
    "interval: for that, price on the fit itself or average over exported scenarios."
)
_QUANTILES = (
    "Each number is its own cell's quantile. A price on them is not that quantile of the price, "
    "because rates offset each other: for that, export scenarios."
)
_NO_MATRIX = (
    "The quantiles from one state do not add up to 1, so they are no transition matrix and cannot "
    "be projected on: for that, export quantiles of intensities."
)


def _adjusted_table(fit: Fit) -> RateTable | None:
    adjusts = isinstance(fit.model, MultiState) and fit.record.kind != "table"
    return fit.multi_state().standard if adjusts else None


def source_in_words(fit: Fit) -> str:
    draws = fit.shape[0] * fit.shape[1]
    words = f"{fit.model.title}, {fit.record.data.name}" + f", {draws:,} draws" * (draws > 1)
    if (table := _adjusted_table(fit)) is not None:
        words += f", adjusting {table.name}"
    return f"{words}; bayes_ltc {bayes_ltc.__version__}"


def basis_in_words(future: Future, life: Life) -> list[str]:
    """What was chosen that bears on the rates, in sentences."""
    basis, words = future.basis, []
    if life.covariates:
        profile = (
            f"{k} = {v if isinstance(v, str) else f'{v:g}'}" for k, v in life.covariates.items()
        )
        words.append(f"The rates are for lives with {', '.join(profile)}.")
    if basis.stress:
        words.append(f"The rates are stressed: {stress_in_words(basis.stress)}.")
    if future.has_trend:
        words.append(f"The trend {trend_in_words(basis)}.")
    if basis.forecast:
        settings = (f"{name} = {value}" for name, value in basis.forecast.to_dict().items())
        words.append(f"The forecast has {', '.join(settings)}.")
    if basis.seed is not None:
        words.append(f"Future paths have the seed {basis.seed}.")
    return words


def _values_in_words(future: Future, chosen: Export) -> str:
    step = "month" if chosen.values == "monthly" else "year"
    if chosen.values == "rate":
        words = "Annual intensities"
    elif chosen.decrements:
        words = f"The chance that each transition, among all its rivals, ends a stay in a {step}"
    else:
        words = f"The chance of being in each state a {step} later, after any number of moves"
    words += ", by age last birthday" + " and calendar year" * bool(chosen.years) + "."
    if future.bands.any:
        words += " duration_months is the first month of a band of time in the state."
        if chosen.decrements:
            words += f" Each band's rates are held for the whole {step}, even if it is shorter."
    if isinstance(future, LeeCarterFuture):
        words += " Death rates are the constant forces that give the life table's survivors."
    return words


def _statistic_in_words(future: Future, chosen: Export) -> list[str]:
    if chosen.scenarios:
        step = scenario_draws(future, chosen.scenarios).step
        draw = f"1 + {step} (k - 1)" if step > 1 else "k"
        return [f"Scenario k is draw {draw} of the fit, with its own future path."]
    if chosen.quantiles:
        return [_QUANTILES, *[_NO_MATRIX] * (chosen.values != "rate" and not chosen.decrements)]
    converted = " The probabilities are those of the mean intensities." * (chosen.values != "rate")
    return [MEAN_RATES + converted] * (future.size > 1)


def _reach_in_words(future: Future, chosen: Export) -> list[str]:
    record = future.fit.record
    seen = {"ages": (record.ages, chosen.ages), "periods": (record.years, chosen.years)}
    beyond = [
        f"the {name} {data[0]:.0f}-{data[1]:.0f}"
        for name, (data, table) in seen.items()
        if data and table and (table[0] < data[0] or table[1] > data[1])
    ]
    if not beyond or record.kind == "table":
        return []
    return [f"Rates are extrapolated outside {' and '.join(beyond)}, which the data cover."]


def warning_lines(future: Future, notes: Sequence[str] = ()) -> Lines:
    """Whose the data are, and every reason for care, with doubts told from notes."""
    fit = future.fit
    doubts = [*[fit.verdict] * (not fit.converged), *fit.record.all_doubts, *future.doubts]
    said = dict.fromkeys([*doubts, *cautions(future), *notes])
    table = _adjusted_table(fit)
    credits = filter(None, [fit.record.data.credit, table.credit if table else None])
    lines = [("credit", credit)] if (credit := "; ".join(credits)) else []
    return lines + [("doubt" if text in doubts else "note", text) for text in said]


def _about(future: Future, chosen: Export, life: Life) -> Lines:
    """Words for people, and what a reader needs to rebuild the basis."""
    fit, settings = future.fit, future.graph.to_dict()
    keys = ("name", *StateGraph.model_fields, "qualifying_months")
    model = {key: settings[key] for key in keys if settings.get(key)}
    if settings.get("dead") is not None:
        model["dead"] = settings["dead"]
    lines = [("source", source_in_words(fit)), ("values", _values_in_words(future, chosen))]
    notes = [*_statistic_in_words(future, chosen), *basis_in_words(future, life)]
    if isinstance(future, LeeCarterFuture):
        notes.append(
            f"From age {future.open_age}, a cohort keeps the rate of the year in which it reached "
            f"that age. The Lee-Carter fit counts lives to age {MAX_AGE}: to match its prices, "
            f"give max_age {MAX_AGE} (--max-age). They match only for lives issued by age "
            f"{future.open_age}, as the fit starts an older one on the rate of its year of issue."
        )
    lines += warning_lines(future, notes + _reach_in_words(future, chosen))
    lines += [("synthetic", "yes")] * fit.record.data.synthetic
    if chosen.values != "rate":
        lines.append(("probabilities", "decrement" if chosen.decrements else "matrix"))
    if chosen.years and life.year and chosen.years[0] <= life.year <= chosen.years[1]:
        lines.append(("default_year", str(life.year)))
    return [*lines, ("model", json.dumps(model, ensure_ascii=False))]


def export(
    fit: Fit,
    path: str | Path | None = None,
    *,
    values: Values = "rate",
    decrements: bool = False,
    quantiles: Sequence[float] | None = None,
    scenarios: int | None = None,
    ages: tuple[int, int] | str | None = None,
    years: tuple[int, int] | str | None = None,
    sexes: Sequence[str] | None = None,
    covariates: Mapping[str, float | str] | None = None,
    **basis: Any,
) -> pd.DataFrame:
    """Any fit's rates as the long table that `read_rates` reads: posterior means by default.

    A price on mean rates is not the mean price; the mean of the scenarios' single premiums is.

    Parameters
    ----------
    path
        Also write the table: as CSV at full precision, or as an ``.xlsx`` workbook.
    values
        ``"rate"``, annual intensities; or ``"monthly"`` or ``"yearly"`` probabilities, which are
        the entries of the transition matrix, staying included.
    decrements
        Give instead the chance that each direct transition is the one that ends a stay. A model
        with duration bands has no matrix, so its probabilities are always of this kind.
    quantiles
        Each cell's posterior quantiles, such as ``[0.05, 0.95]``, in place of its mean.
    scenarios
        This many evenly spaced draws, numbered from 1, each on the path that `price` gives it.
    ages, years
        The first and the last. By default the ages 40 (or the data's first) to 109, and if rates
        change with time, the years that lives issued up to 25 years after the data can reach.
    sexes
        By default those that the rates tell apart.
    covariates
        A value for each of the model's covariates.
    basis
        ``stress`` (if it is the same in every policy year), ``trend_years``, ``fade_years``,
        ``forecast`` and ``seed``: see `Basis`.

    Returns
    -------
    pandas.DataFrame
        ``scenario`` or ``quantile`` if asked for; ``from``, ``to``, ``age``, and as needed ``sex``,
        ``year`` and ``duration_months``; then ``rate``, ``monthly_probability`` or
        ``probability``. The first rows of ``about`` say what the table is, with the fit's warnings.
    """
    future = future_of(fit, basis)
    asked: dict[str, Any] = {
        "values": values,
        "decrements": decrements,
        "quantiles": quantiles,
        "sexes": sexes,
    }
    asked |= {"scenarios": scenarios, "ages": ages, "years": years, "covariates": covariates or {}}
    chosen, lives = settled(future, Export.from_dict(asked))
    with protecting(fit.record.files):
        check_writable(path)
        table = rate_rows(future, chosen, lives)
        if flag := flag_of(future):
            table["warning"] = flag
        about = _about(future, chosen, lives[0])
        if path is not None:
            write_described(table, about, path)
    return with_about(table, about)
