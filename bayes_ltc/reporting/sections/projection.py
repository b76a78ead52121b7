"""What the model expects: the drivers of future rates, survival, prevalence and years by state."""

import xarray as xr

from bayes_ltc.projection.age_profiles import project
from bayes_ltc.projection.expectancy import onset
from bayes_ltc.reporting.blocks import Block, Picture, Section, Table
from bayes_ltc.reporting.drawings import leecarter, multistate, results
from bayes_ltc.reporting.labels import quantity_name
from bayes_ltc.reporting.report_inputs import FEATURED, Subject
from bayes_ltc.reporting.sections.claims import length_of_claims
from bayes_ltc.reporting.tables import grid
from bayes_ltc.spec.multistate import MultiState

_YEARS_AHEAD = 30


def _drivers(subject: Subject) -> list[Block]:
    fit, model = subject.fit, subject.fit.model
    if not isinstance(model, MultiState):
        unstressed = subject.basis.replace(stress=None)
        return [
            Picture(
                leecarter.curves(fit, _YEARS_AHEAD, unstressed),
                f"The level and response at each age, and the index forecast {_YEARS_AHEAD} years."
                + " The cohort effect is forecast as far." * model.cohort
                + " The shocks are in no forecast." * bool(model.shock_years),
            ),
            Picture(
                leecarter.forecast(fit, None, _YEARS_AHEAD, unstressed),
                "Past and forecast rates on the report's basis, before any stress. The bands are "
                "for the underlying rate, so crude rates can scatter beyond them.",
            ),
        ]
    if model.variant != "frailty":
        return []
    caption = (
        "The frailty in the observed periods, and the fan of future paths behind every figure."
    )
    if subject.published:
        caption += " Observed periods are at the printed means, or at 0 where none are printed."
    return [Picture(multistate.frailty(fit, _YEARS_AHEAD, subject.basis.seed), caption)]


def _by_state(subject: Subject) -> list[Block]:
    lives, graph = subject.featured, subject.graph
    years = subject.years.isel(life=slice(len(lives)))
    names = [name for name in years if str(name).startswith("years_in_") or name == "healthy_share"]
    if len(subject.expectancies) == 1:
        return []
    parts = [years[names]]
    if graph.disabled or graph.ill:
        parts.append(subject.noted(onset(subject.fit, lives, **subject.settings)))
    table = subject.summary(xr.merge(parts, compat="no_conflicts"))
    named = table.assign(name=table["quantity"].map(quantity_name))
    note = "Ages at onset are averages among those to whom it happens." * (len(parts) > 1)
    return [Table("Health over a lifetime", grid(named, {"name": ""}, "life"), table, note, 1)]


def projection(subject: Subject) -> Section:
    curves = subject.noted(project(subject.fit, subject.featured, **subject.settings))
    blocks: list[Block] = []
    if len(subject.lives) > FEATURED:
        blocks.append(f"From here on, results are for the first {FEATURED} lives of the answer.")
    blocks += _by_state(subject)
    if subject.graph.dead_states or subject.graph.disabled:
        blocks.append(Picture(results.survival(curves), "The chance of reaching each age."))
    if subject.graph.disabled or "healthy_survival" in curves:
        caption = "Prevalence at each age, among those of the starting cohort who are still alive."
        blocks.append(Picture(results.prevalence(curves), caption))
    blocks += [*_drivers(subject), *length_of_claims(subject)]
    return Section("Projection", blocks or ["With no death or disability there are no curves."])
