"""The model, its priors and estimates, and the valuation basis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.posterior.summary import summarise
from bayes_ltc.reporting.blocks import Block, Section, Table
from bayes_ltc.reporting.labels import in_words, quantity_name, transition_name
from bayes_ltc.reporting.numbers import estimate_cell, fixed, interval_of
from bayes_ltc.reporting.policy_wording import (
    count,
    interest_in_words,
    policy_in_words,
    stress_in_words,
)
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.sections.hidden_states import hidden_estimates, hidden_text
from bayes_ltc.reporting.tables import facts, grid
from bayes_ltc.spec.basis import Forecast
from bayes_ltc.spec.durations import REFERENCE_MONTH
from bayes_ltc.spec.factors import indicator
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.rate_table import ADJUSTMENT

_TERMS_A_TABLE = 5
_PRINTED_DECIMALS = 4


def _states(model: MultiState) -> str:
    def meaning(state: str) -> str:
        roles = {
            "healthy": state == model.healthy_state and state not in model.disabled,
            "chronically ill": state in model.ill,
            "disabled": state in model.disabled,
            "dead": state in model.dead_states,
        }
        said = in_words([role for role, applies in roles.items() if applies])
        return state if said in ("", state.lower()) else f"{state} ({said})"

    return in_words([meaning(state) for state in model.states])


def _standard(model: MultiState) -> str:
    table = model.standard
    assert table is not None
    axes = {"age": "age", "sex": "sex", "year": "calendar year", "duration_months": "duration"}
    by = in_words([said for name, said in axes.items() if table.has(name)])
    notes = [f"by {by}"] * bool(by) + [f"source: {table.credit}"] * bool(table.credit)
    return f"the table {table.name}" + f" ({'; '.join(notes)})" * bool(notes)


def multi_state_text(subject: Subject, model: MultiState) -> list[Block]:
    spoken = {"female": "sex", "age^2": "age squared", "age:female": "age by sex"}
    spoken |= {indicator(name, level): name for name, own in model.factors.items() for level in own}
    others = ("intercept", "trend", *model.steps)
    terms = list(dict.fromkeys(spoken.get(t, t) for t in model.all_terms if t not in others))
    text = (
        f"Lives move in continuous time between the states {_states(model)}, by "
        f"{count(len(model.transitions), 'direct transition')}. "
    )
    if subject.fit.record.kind == "table":
        return [f"{text}Each annual rate is that of {_standard(model)}. Nothing is fitted."]
    if model.standard:
        text += f"Each annual rate is that of {_standard(model)}, times an adjustment whose log is "
    else:
        text += "The log of each annual rate is "
    text += f"linear in {in_words(terms)}" if terms else "the same for all lives"
    if model.variant == "static":
        text += ", and does not change with calendar time."
    else:
        text += (
            f", with a trend in the period t, which is 1 from {model.origin:g} and rises by 1 "
            f"every {count(model.period or 1, 'year').removeprefix('1 ')}."
        )
    if model.variant == "frailty":
        text += (
            " Each rate also has a loading on the frailty, a random walk that moves all rates "
            "together from one period to the next."
        )
    for state in model.duration_months:
        if edges := [str(m) for m in model.own_bands_of(state) if m > model.unseen_months(state)]:
            text += (
                f" Every exit from {state} also takes a step in its log rate after "
                f"{in_words(edges)} months in that state: the coefficients past_month."
            )
    if subject.published:
        return [
            text,
            "The coefficients are held at their published values, so there are no priors.",
        ]
    likelihood = f"Counts are {'negative binomial' if model.overdispersion else 'Poisson'}."
    if subject.fit.record.kind == "episodes":
        likelihood = f"Time at risk is split at birthdays, periods and band edges. {likelihood}"
    if subject.fit.record.kind == "panel":
        likelihood = (
            "The likelihood is exact: it allows for every path between one visit and the next."
            if model.likelihood == "exact"
            else f"Transitions are dated midway between visits. {likelihood}"
        )
    return [f"{text} {likelihood}", *hidden_text(model), *_adjustment(subject, model)]


def _adjustment(subject: Subject, model: MultiState) -> list[Block]:
    if not subject.fit.adjustment:
        return []
    values = summarise(subject.fit.posterior[[ADJUSTMENT]])
    rows = [
        (transition_name(name), "as in the table", "")
        if name in model.unadjusted
        else (transition_name(name), *interval_of(mean, low, high, "share"))
        for name, mean, low, high in values[["transition", "mean", "lower", "upper"]].to_numpy()
    ]
    shown = pd.DataFrame(rows, columns=["Transition", "Share of the table", "95% interval"])
    note = "The events that the fit expects over the data's time at risk, over the table's."
    return [Table("Adjustment to the table", shown, values, note, 1)]


def _multi_state_priors(model: MultiState) -> Table:
    groups: dict[tuple[str, str], list[str]] = {}
    for coefficient in model.coefficients:
        key = coefficient.term, str(model.prior_of(coefficient))
        if model.standard and set(coefficient.transitions) <= set(model.unadjusted):
            key = coefficient.term, "held at 0"
        groups.setdefault(key, []).extend(coefficient.transitions)
    rows = [
        (term, "all" if len(on) == len(model.transitions) else _transitions(on), prior)
        for (term, prior), on in groups.items()
    ]
    priors = model.prior_table()
    rows += [(name, "all", priors[name]) for name in ("frailty", "dispersion") if name in priors]
    when = f" in {model.reference_year:g}" if model.variant != "static" else ""
    when += f", {REFERENCE_MONTH} months into a stay" * bool(model.steps)
    who = "a man" if "female" in model.variables else "a life"
    level = "adjustment for" if model.standard else "annual rate of"
    note = (
        f"An intercept's prior is on the {level} {who} aged {model.reference_age:g}{when}"
        f"{', with covariates at their centres' * bool(model.covariates)}. Normal(mean, SD) priors "
        "are on the log scale."
    )
    note += "".join(f" {_transitions(t.transitions)} share one {t.term} term." for t in model.ties)
    table = pd.DataFrame(rows, columns=["Parameter", "Transitions", "Prior"])
    return Table("Priors", table, note=note)


def _transitions(names: Any) -> str:
    return ", ".join(transition_name(name).replace(" ", "\N{NO-BREAK SPACE}") for name in names)


def _coefficients(subject: Subject, model: MultiState) -> list[Block]:
    values = subject.fit.summary()
    table = values.assign(mc_error=(values["sd"] / np.sqrt(values["ess_bulk"])).fillna(0.0))
    slopes = table[table["parameter"].isin(model.parameters)]
    moves = slopes["from"] + "->" + slopes["to"]
    slopes = slopes.assign(transition=moves.map(transition_name))[~moves.isin(model.unadjusted)]

    def cell(row: Mapping[Any, Any]) -> str:
        # Small coefficients, such as those of age squared, would vanish at four decimals.
        if subject.published and abs(row["mean"]) >= 1e-3:
            return fixed(row["mean"], _PRINTED_DECIMALS)
        return estimate_cell(row, "coefficient")

    note = f"For the log of {'the adjustment' if model.standard else 'annual rates'}"
    note += ", with age in years from 0"
    note += "." if model.variant == "static" else " and the trend by period."
    note += "".join(f" Exits from {state} are those of long stays." for state in model.phases)
    note += "" if subject.published else " Means above 95% intervals."
    if model.variant == "frailty" and not subject.published:
        note += (
            " The frailty's level and slope trade off against the intercepts and trends, so their "
            "intervals are wider than those of an analysis that holds the frailty fixed."
        )
    for row in table[table["parameter"] == "dispersion"].to_dict("records"):
        mean, _, spread = cell(row).partition("\n")
        note += f" Cells vary beyond Poisson with a coefficient of variation of {mean} ({spread})."
    blocks: list[Block] = []
    for at in range(0, len(model.parameters), _TERMS_A_TABLE):
        names = model.parameters[at : at + _TERMS_A_TABLE]
        part = slopes[slopes["parameter"].isin(names)]
        shown = grid(part, {"transition": "Transition"}, "parameter", cell=cell)
        later = values[values["parameter"].isin(names)]
        title = "Coefficients, continued" if at else "Coefficients"
        blocks.append(Table(title, shown, later if at else values, note, 1))
    return blocks


def _lee_carter(subject: Subject, model: LeeCarter) -> list[Block]:
    posterior = subject.fit.posterior
    text = (
        "For each sex, the log death rate is level(age) + response(age) \N{MULTIPLICATION SIGN} "
        "index(year), and the index is a random walk with drift. Deaths are "
        f"{'negative binomial' if model.overdispersion else 'Poisson'}."
    )
    if model.cohort:
        text += (
            " Each year of birth adds a cohort effect. For those born after the data, it follows "
            "an autoregression towards 0."
        )
    if model.shock_years:
        text += (
            f" Each shock year ({', '.join(map(str, model.shock_years))}) has a passing effect at "
            "every age, which neither the walk nor the forecast keeps."
        )
    if model.joint_sexes:
        shared = posterior["mortality_correlation"]
        low, high = shared.quantile([0.025, 0.975]).to_numpy()
        mean, interval = interval_of(shared.mean().item(), low, high, "coefficient")
        text += (
            " The yearly steps of the two sexes' indexes have a correlation of "
            f"{mean} (95% interval {interval})."
        )
    health = "health_index" in posterior
    if health:
        text += (
            f" The {'logit of the ' * (model.health_form == 'logit')}share in bad health has the "
            "same form, with its own index. Healthy life expectancy is by Sullivan's method."
        )
        if model.health_break is not None:
            text += f" Health before {model.health_break} has a level of its own."
    priors = [
        (name.replace("_", " "), prior)
        for name, prior in model.prior_table().items()
        if health or not name.startswith("health")
    ]
    by_sex = [name for name, draws in posterior.items() if draws.dims[2:] == ("sex",)]
    scalars = summarise(posterior[by_sex], mc_error=True)
    scalars["quantity"] = scalars["quantity"].str.replace("_", " ")
    shown = grid(
        scalars,
        {"quantity": "Parameter"},
        "sex",
        str.capitalize,
        lambda row: estimate_cell(row, "coefficient"),
    )
    note = (
        "Means above 95% intervals. Drift and volatility are those of the index, a year. Responses "
        "sum to 1, so divide by the number of ages to compare with the priors."
    )
    return [
        text,
        Table("Priors", pd.DataFrame(priors, columns=["Parameter", "Prior"])),
        Table("Parameters", shown, summarise(posterior, mc_error=True), note, 1),
    ]


def basis_facts(subject: Subject) -> dict[str, str]:
    basis = subject.basis
    items = {
        "Interest": f"{interest_in_words(basis.interest)}, effective",
        "Timing": "benefits at month ends; premiums in advance",
        "Currency": "that of the benefits",
        "Trend": subject.trend,
        "Stress": stress_in_words(basis.stress) if basis.stress else "none",
    }
    if isinstance(subject.fit.model, LeeCarter):
        forecast = basis.forecast or Forecast()
        risk = "parameters and future shocks" if forecast.risk == "all" else "future shocks only"
        start = forecast.jump_off.replace("blended", "blend of fitted and observed")
        last = "last year" + " without a shock" * bool(subject.fit.model.shock_years)
        items["Life table"] = f"{forecast.table}, from the {start} rates of the {last}"
        items["Uncertainty"] = risk
    else:
        items["Rates"] = "in policy year k, those of age + k in year + k"
    return items


def _basis(subject: Subject) -> Table:
    rows = [(quantity_name(p.quantity), policy_in_words(p)) for p in subject.policies]
    table = pd.concat([facts(basis_facts(subject)), pd.DataFrame(rows, columns=["Item", "Value"])])
    return Table("Basis and policies", table)


def model_and_basis(subject: Subject) -> Section:
    declared = subject.fit.model
    if isinstance(declared, LeeCarter):
        blocks = _lee_carter(subject, declared)
    elif subject.fit.record.kind == "table":
        blocks = multi_state_text(subject, declared)
    else:
        priors = [] if subject.published else [_multi_state_priors(declared)]
        blocks = [*multi_state_text(subject, declared), *priors, *_coefficients(subject, declared)]
        blocks += hidden_estimates(subject, declared)
    if subject.fit.record.extended:
        caveat = (
            "These draws are of an extended PyMC model. The equation and priors below are those "
            "from which it began; the changes are known only to whoever sampled it."
        )
        blocks.insert(0, caveat)
    return Section("Model, priors and basis", [*blocks, _basis(subject)])
