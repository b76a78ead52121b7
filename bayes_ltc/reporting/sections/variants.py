"""Whether another variant describes the data better, and what it would answer."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from bayes_ltc.comparison.ranking import compare
from bayes_ltc.crosscheck.multistate.maximum_likelihood import NO_HIDDEN_STATES
from bayes_ltc.crosscheck.multistate.variants import variant_table
from bayes_ltc.data.counts import Counts
from bayes_ltc.posterior.design import centres, period_index
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.published import published, variants_of
from bayes_ltc.posterior.summary import summarise
from bayes_ltc.pricing.premiums import price
from bayes_ltc.projection.expectancy import expectancy
from bayes_ltc.reporting.blocks import Block, Bullets, Finding, Judged, Section, Table
from bayes_ltc.reporting.labels import in_sentence, in_words, quantity_name
from bayes_ltc.reporting.numbers import fixed, percent
from bayes_ltc.reporting.report_inputs import NO_PANEL, Subject
from bayes_ltc.reporting.tables import grid
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.factors import covariate_values, indicator, level_of
from bayes_ltc.spec.multistate import MultiState

_TITLE, _NAME = "Comparison of variants", "Choice of model"
_AIC_GAP = 2.0
_RIVALS = "No other Bayesian fit was given to compare with."


def _not_run(why: str, *more: Block) -> Judged:
    return Section(_TITLE, [why, *more]), [Finding(_NAME, "not run", why)]


def _answers(subject: Subject, fits: Mapping[str, Fit]) -> Table:
    """The first life's results under each fit."""
    own, parts = subject.lives[0], []
    note = f"For {in_sentence(subject.names[0])}, on this report's basis."
    ours = subject.fit.model
    numbers = covariate_values(ours, own.covariates) if isinstance(ours, MultiState) else {}
    for name, fit in fits.items():
        model, covariates = fit.model, {}
        if isinstance(model, MultiState):
            values = centres(model) | numbers
            for factor, levels in model.factors.items():
                if factor in own.covariates:
                    level = level_of(factor, levels, own.covariates[factor])
                    values |= {indicator(factor, each): float(each == level) for each in levels}
            covariates = {each: values.get(each, 0.0) for each in model.covariates}
        if covariates.keys() - numbers.keys():
            note += f" The further covariates of {name} are at their centres."
        life = own.replace(covariates=covariates)
        years = expectancy(fit, life, **subject.settings)[subject.expectancies]
        premiums = price(fit, life, subject.policies, **subject.settings)
        table = summarise(xr.merge([years, premiums], compat="no_conflicts"), mc_error=True)
        parts.append(table.assign(model=name if fit.converged else f"{name}\nnot converged"))
    table = pd.concat(parts, ignore_index=True)
    shown = grid(table.assign(name=table["quantity"].map(quantity_name)), {"name": ""}, "model")
    return Table("Results by model", shown, table, note, 1)


def _differences(own: Fit, name: str, other: Fit) -> str:
    """What sets another model apart, since two may have the same title."""
    ours, theirs = own.model.to_dict(), other.model.to_dict()
    found = []
    for key in (key for key in ours | theirs if ours.get(key) != theirs.get(key)):
        value = theirs.get(key, "none")
        if key == "duration_months" and isinstance(value, dict):
            value = [f"{state} at {', '.join(map(str, at))}" for state, at in value.items()]
        listed = ", ".join(map(str, value)) if isinstance(value, list | dict) else str(value)
        # The reference year follows from the variant, and only centres the priors.
        found += [f"{key.replace('_', ' ')} ({listed or 'none'})"] * (key != "reference_year")
    return f"{name} differs from this fit in its {in_words(found) or 'draws alone'}."


def _bayesian(subject: Subject) -> Judged:
    fits = {f"{subject.fit.model.title} (this fit)": subject.fit}
    for number, rival in enumerate(subject.rivals, 1):
        fits[f"{rival.model.title} (other {number})"] = rival
    if subject.needs_panel:
        return _not_run(f"The fits were not ranked. {NO_PANEL}", _answers(subject, fits))
    table, own = compare(fits, subject.data), next(iter(fits))
    shown = pd.DataFrame(
        {
            "Model": table["model"],
            "Log score": [fixed(value, 1) for value in table["elpd"]],
            "Behind the best": [fixed(-value, 1) for value in table["elpd_diff"]],
            "Its standard error": [fixed(value, 1) for value in table["dse"]],
            "Stacking weight": [percent(value) for value in table["weight"]],
            "Unreliable points": table["high_pareto_k"],
        }
    )
    verdict = table.attrs["verdict"]
    notes = [text for text in table.attrs["warnings"] if text not in subject.fit.warnings]
    blocks: list[Block] = [
        verdict,
        Bullets([_differences(subject.fit, *other) for other in list(fits.items())[1:]]),
        Table("Leave-one-out comparison", shown, table, " ".join(notes), 1),
        _answers(subject, fits),
    ]
    doubtful = table.set_index("model")["clearly_worse"][own] or table["high_pareto_k"].any()
    doubtful |= not all(fit.converged for fit in fits.values())
    return Section(_TITLE, blocks), [Finding(_NAME, "caution" if doubtful else "pass", verdict)]


def _classical(subject: Subject, model: MultiState, counts: Counts) -> Judged:
    cells = counts.table
    if "year" not in cells or len(set(period_index(model, cells["year"]))) < 2:
        return _not_run("The data do not span two periods, so only a static model can be fitted.")
    if model.hidden:
        return _not_run(f"{NO_HIDDEN_STATES.capitalize()}: give other fits with --compare-with.")
    if set(model.covariates) - set(cells):
        return _not_run("The fit's cells lack its finely graded covariates.", _RIVALS)
    try:
        table = variant_table(model, counts)
    except InputError as error:
        return _not_run(f"The variants have no classical estimates: {error}.", _RIVALS)
    aic = table.set_index("variant")["aic"]
    behind, rest = aic[model.variant] - aic.min(), aic.drop(model.variant)
    text = (
        f"By AIC the {aic.idxmin()} variant describes the data better than this {model.variant} "
        f"one, by {fixed(behind, 1)}."
    )
    if behind <= _AIC_GAP:
        lead = rest.min() - aic[model.variant]
        text = f"AIC cannot tell this {model.variant} variant from the {rest.idxmin()} one."
        if lead > _AIC_GAP:
            text = (
                f"By AIC this {model.variant} variant describes the data best, {fixed(lead, 1)} "
                f"ahead of the {rest.idxmin()} one."
            )
    text += f" Gaps of up to {_AIC_GAP:g} count as ties."
    headings = {
        "log_likelihood": "Log-likelihood",
        "aic": "AIC",
        "two_ln_b_vs_static": "2 ln B against static",
        "two_ln_b_vs_trend": "2 ln B against trend",
    }
    shown = pd.DataFrame({"Variant": table["variant"], "Parameters": table["parameters"]})
    for name, heading in headings.items():
        shown[heading] = ["" if pd.isna(value) else fixed(value, 1) for value in table[name]]
    note = (
        "Maximum likelihood, as in Li, Shao and Sherris (2017). A lower AIC is better. B is the "
        "ratio of maximised likelihoods, and charges nothing for parameters."
    )
    if subject.fit.record.kind == "panel" and model.likelihood == "exact":
        text += " This is on midpoint counts, not the exact likelihood."
    blocks: list[Block] = [text, Table("Classical comparison", shown, table, note, 1), _RIVALS]
    finding = Finding(_NAME, "caution" if behind > _AIC_GAP else "pass", text)
    return Section(_TITLE, blocks), [finding]


def _published(subject: Subject) -> Judged:
    name, own = subject.published_set, subject.fit.multi_state().variant
    fits = {v: subject.fit if v == own else published(name, v) for v in variants_of(name)}
    if len(fits) == 1:
        return Section(_TITLE, ["This published set has one variant."]), []
    text = (
        "Without their data the paper's variants cannot be ranked here. The gaps between their "
        "results show how much the choice matters."
    )
    return Section(_TITLE, [text, _answers(subject, fits)]), []


def variants(subject: Subject) -> Judged:
    model, cells = subject.fit.model, subject.fit.cells
    if subject.rivals:
        return _bayesian(subject)
    if subject.fit.record.kind == "table":
        return Section(_TITLE, ["A table of rates has no variants."]), []
    if subject.published:
        return _published(subject)
    if isinstance(model, MultiState) and isinstance(cells, Counts):
        return _classical(subject, model, cells)
    if isinstance(model, MultiState):
        return _not_run(f"A shareable fit has no cells on which to compare variants. {_RIVALS}")
    text = f"Lee-Carter has no static, trend and frailty variants. {_RIVALS}"
    return Section(_TITLE, [text]), []
