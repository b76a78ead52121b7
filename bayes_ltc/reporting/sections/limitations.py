"""What the results leave out: the warnings raised, then the limits of this kind of model."""

from bayes_ltc.projection.trend import trend_in_words
from bayes_ltc.reporting.blocks import Bullets, Section
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.sections.hidden_states import hidden_limits
from bayes_ltc.spec.basis import Forecast
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.multistate import MultiState

_TIME = {
    "static": "Rates do not change with time, so the results allow for no future improvement or "
    "deterioration, and their intervals for no uncertainty about it.",
    "trend": "The trend {}. It has no shocks, so the intervals leave out the risk "
    "that the future departs from the past.",
    "frailty": "The trend {}. Shocks like those of the observed periods go on. Over few "
    "periods a trend and a random walk are hard to tell apart, which makes long forecasts wide and "
    "dependent on the priors.",
}


def _multi_state(subject: Subject, model: MultiState) -> list[str]:
    found = [_TIME[model.variant].format(trend_in_words(subject.basis))]
    if subject.table_by_year:
        by_year = "The table's change by calendar year is taken as certain."
        found = [*found * subject.has_trend, by_year]
    timed = [state for state in model.live_states if len(model.bands_of(state)) > 1]
    for state in timed:
        found.append(
            f"Exits from {state} no longer change with duration after month "
            f"{model.bands_of(state)[-1]}"
            + (
                ", and their shape by duration is the same for all lives."
                if not model.standard
                else "."
            )
        )
    found += hidden_limits(model)
    if len(model.live_states) > 1 and not timed and not model.phases:
        found.append(
            "Rates depend on the present state, not on the time spent in it. If recovery or death "
            "is likelier early in a spell, claim lengths and reserves on claim are misstated. "
            "To allow for that, set duration_months for dated claims, or phases for a panel."
        )
    ages, last = subject.fit.record.ages, subject.last_age
    if ages and last - 1 > ages[1] and "age" in model.variables:
        found.append(f"Rates above age {ages[1]:g} are extrapolated, up to the last age of {last}.")
    if model.disabled:
        found.append(
            "Disability is as the rates' source defines it, which may not be a policy's trigger."
        )
    return found


def _lee_carter(subject: Subject, model: LeeCarter) -> list[str]:
    forecast = subject.basis.forecast or Forecast()
    cohorts = "with no cohort effects"
    if model.cohort:
        cohorts = "and each year of birth keeps its effect at every age"
    found = [
        f"Each age keeps its past share of improvement, {cohorts}. The drift "
        f"{trend_in_words(subject.basis)}.",
        "The sexes' yearly steps in mortality are correlated, but each has its own drift, so "
        "their forecasts can drift apart."
        if model.joint_sexes
        else "Each sex and surface is fitted and forecast on its own, so their shocks are "
        "independent and their forecasts can drift apart.",
        "When this model's forecasts were set against later deaths in four countries, its "
        "intervals were mostly too narrow.",
    ]
    if model.shock_years:
        found.append(
            "The shock years leave no lasting effect, and the intervals allow for no more of them."
        )
    if "health_index" in subject.fit.posterior:
        oldest = int(subject.fit.posterior["health_age"][-1])
        found.append(
            f"Health is a share at each age, the same at all ages from {oldest}. It gives no "
            "transition rates, so care benefits cannot be priced from this fit."
        )
    if forecast.table == "period":
        found.append(
            "A period table keeps one year's rates, so it allows for no later improvement."
        )
    if forecast.risk == "process":
        found.append("Parameters are held at their means, so the intervals are too narrow.")
    return found


def limitations(subject: Subject) -> Section:
    model = subject.fit.model
    own = (
        _multi_state(subject, model)
        if isinstance(model, MultiState)
        else _lee_carter(subject, model)
    )
    behind = "behind the table" if subject.fit.record.kind == "table" else "in the data"
    general = [
        f"The rates are those of the population {behind}. Insured lives may differ, through "
        "underwriting, self-selection and claiming behaviour.",
        "The intervals hold if the model is right. Interest, inflation and lapses are taken as "
        "known, and there is no allowance for tax or the cost of capital.",
    ]
    return Section("Limitations", [Bullets([*subject.cautions, *own, *general])])
