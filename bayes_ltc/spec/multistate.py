"""The multi-state model: log rate = terms + trend t + loading psi(t), over any state graph."""

import math
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from bayes_ltc.spec.base import Spec, added
from bayes_ltc.spec.durations import REFERENCE_MONTH, BandEdges, step_sd, step_term
from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.hidden import Hidden, hidden_parameters
from bayes_ltc.spec.limits import MAX_WAITING_MONTHS
from bayes_ltc.spec.multistate_checks import check_settings
from bayes_ltc.spec.priors import Normal, Prior, RateBetween
from bayes_ltc.spec.rate_table import RateTable
from bayes_ltc.spec.states import StateGraph, Transition, ends
from bayes_ltc.spec.terms import BUILT_IN, canonical, powers

type Variant = Literal["static", "trend", "frailty"]
Term = Annotated[str, AfterValidator(canonical)]

DEFAULT_TERMS = ("age", "female")
INDICATOR = Normal(mean=0, sd=1)
"""The scale of a covariate that is 0 or 1."""
_AGE_SPAN, _TIME_SPAN = 25.0, 12.5
"""Default priors let a log rate move by about 1 over this many years of age, or of time. Published
trends reach 0.09 a year."""


class Tie(Spec):
    """One coefficient of a term, shared by several transitions."""

    term: Term
    transitions: tuple[Transition, ...] = Field(min_length=2)


class Coefficient(NamedTuple):
    """A free coefficient: a term on one transition, or on several if it is tied."""

    term: str
    transitions: tuple[str, ...]

    @property
    def label(self) -> str:
        return f"{self.term}[{', '.join(self.transitions)}]"


class MultiState(StateGraph):
    """A continuous-time model with log-linear annual rates: Markov, unless it has duration.

    Parameters
    ----------
    transitions
        The direct transitions, each written ``"H->D"``.
    disabled, ill
        The states that count as disabled (they trigger care benefits) and as chronically ill.
    healthy
        The state that healthy life expectancy counts, and in which lives start: H, or else the
        first that is neither disabled nor ill.
    dead
        The dead states: by default those with no way out that are neither disabled nor ill.
    variant
        ``"static"``; ``"trend"``, adding a slope in the period index t; or ``"frailty"``, adding
        also a loading on the random walk psi(t).
    terms
        Terms of every transition besides the intercept: ``"age"``, ``"age^2"``, ``"female"``, a
        covariate or factor, or a product such as ``"age:female"``. By default age and female,
        as far as the data have them.
    transition_terms
        Terms that replace ``terms`` on single transitions.
    ties
        Coefficients shared between transitions.
    priors
        Priors by name: ``"age"`` for every transition or ``"age[H->D]"`` for one. They apply to
        centred terms, so ``intercept`` is the log rate of a man at the reference age and year.
    overdispersion
        Negative binomial counts in place of Poisson ones.
    likelihood
        For panels: ``"exact"``, or the papers' ``"midpoint"`` dating of transitions.
    origin, period
        The clock, t = 1 + floor((year - origin) / period). By default the data's first year and
        wave spacing.
    reference_age, reference_year
        Where age and trend are centred. The year defaults to the middle of the data.
    covariate_scales
        The centre and spread of each covariate. By default those of the data, and 0 and 1 for
        a covariate that is 0 or 1.
    factors
        The levels of each factor, with the baseline first. By default those of the data, in
        alphabetical order; ``{"education": ["low"]}`` chooses the baseline.
    duration_months
        Band edges by state, as in ``{"D": [1, 3, 6, 12, 24]}``. Every exit from that state then has
        a coefficient such as ``past_month_3`` at each edge: the step in its log rate there.
    qualifying_months
        How long a disability had to last to be recorded, which the data say. No such stay ends
        sooner, and no policy with a shorter wait can be priced.
    standard
        A table of rates, which the log-linear rates then multiply: see `credibility`.
    standard_width
        The default prior SD of the log of that multiple, in each way that the table varies.
    unadjusted
        Transitions that keep the table's rates. Those with no time at risk in the data are added.
    doubtful_standard
        Whether the table or fit given to `credibility` had doubts, which a fit then inherits.
    misreport
        For panels: wrong records that may happen, as ``"H->D"`` for a true H recorded as D. Their
        chances are the parameter ``misreport``. Rates and all results are then of true states.
    true_at_entry
        Whether each person's first record is known to be true, in spite of ``misreport``.
    phases
        For panels: states with a short-stay and a long-stay phase, as in ``{"D": 2}``. A stay
        begins in the first, where its exits are ``short_stay`` times as fast, and moves to the
        second at the annual rate ``settling``.
    """

    family: Literal["multi-state"] = "multi-state"
    name: str = "custom"
    variant: Variant = "static"
    terms: tuple[Term, ...] | None = None
    transition_terms: dict[Transition, tuple[Term, ...]] = Field(default_factory=dict)
    ties: tuple[Tie, ...] = ()
    priors: dict[str, Prior] = Field(default_factory=dict)
    overdispersion: bool = False
    likelihood: Literal["exact", "midpoint"] = "exact"
    origin: float | None = None
    period: PositiveFloat | None = None
    reference_age: float = 75.0
    reference_year: float | None = None
    covariate_scales: dict[str, Normal] = Field(default_factory=dict)
    factors: dict[str, tuple[str, ...]] = added({})
    duration_months: dict[str, BandEdges] = added({})
    qualifying_months: int = added(0, ge=0, le=MAX_WAITING_MONTHS)
    standard: RateTable | None = added(None)
    standard_width: PositiveFloat = added(0.2)
    unadjusted: tuple[Transition, ...] = added(())
    doubtful_standard: bool = added(False)
    misreport: tuple[Transition, ...] = added(())
    true_at_entry: bool = added(False)
    phases: dict[str, Literal[2]] = added({})

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        check_settings(self)
        return self

    @cached_property
    def hidden(self) -> tuple[Hidden, ...]:
        """The parameters of misreporting and phases; none if the states are seen as they are."""
        phases = tuple(self.phases)
        return hidden_parameters(self, self.misreport, phases, self.all_terms, self.true_at_entry)

    def hidden_prior(self, each: Hidden) -> Normal | RateBetween:
        return self.priors.get(each.label, self.priors.get(each.variable, each.default))

    def uses(self, column: str) -> bool:
        """Whether rates depend on ``age``, ``sex`` or ``year``, by a term or by the standard."""
        variable = {"sex": "female", "year": "trend"}.get(column, column)
        return variable in self.variables or bool(self.standard and self.standard.has(column))

    def unseen_months(self, state: str) -> int:
        """The first months of a stay, in which it cannot end."""
        return self.qualifying_months * (state in self.disabled)

    def _edges_of(self, state: str) -> list[int]:
        """The edges at which a state's rates take a step."""
        edges = self.duration_months.get(state, ())
        return [month for month in edges if month > self.unseen_months(state)]

    def own_bands_of(self, state: str) -> tuple[int, ...]:
        """The bands that the terms tell apart, without those of the standard."""
        return tuple(dict.fromkeys((0, self.unseen_months(state), *self._edges_of(state))))

    def bands_of(self, state: str) -> tuple[int, ...]:
        given = self.standard.months_of(state) if self.standard else ()
        seen = (month for month in given if month > self.unseen_months(state))
        return tuple(sorted({*self.own_bands_of(state), *seen}))

    @property
    def timed_states(self) -> list[str]:
        """The states whose exits depend on duration, by a term or by the standard."""
        given = [s for s in self.live_states if self.standard and self.standard.months_of(s)]
        return list(dict.fromkeys([*self.duration_months, *given]))

    @cached_property
    def steps(self) -> dict[str, int]:
        """The month from which each term of duration is 1."""
        months = sorted({m for state in self.duration_months for m in self._edges_of(state)})
        return {step_term(month): month for month in months}

    def terms_of(self, transition: str) -> tuple[str, ...]:
        """The terms of one transition, with the intercept and the trend but not the loading."""
        common = DEFAULT_TERMS if self.terms is None else self.terms
        trend = () if self.variant == "static" else ("trend",)
        listed = self.transition_terms.get(transition, common)
        steps = map(step_term, self._edges_of(ends(transition)[0]))
        return tuple(dict.fromkeys(("intercept", *listed, *trend, *steps)))

    def parameters_of(self, transition: str) -> tuple[str, ...]:
        return (*self.terms_of(transition), *["loading"] * (self.variant == "frailty"))

    @cached_property
    def all_terms(self) -> tuple[str, ...]:
        """Every term of any transition: the columns of the design matrix."""
        return tuple(dict.fromkeys(t for each in self.transitions for t in self.terms_of(each)))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The terms, and the loading if there is one."""
        return (*self.all_terms, *["loading"] * (self.variant == "frailty"))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for term in self.all_terms for name, _ in powers(term)))

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(name for name in self.variables if name not in (*BUILT_IN, *self.steps))

    @cached_property
    def coefficients(self) -> tuple[Coefficient, ...]:
        """The free coefficients, in the order of ``parameters``."""
        shared = {(t.term, each): t.transitions for t in self.ties for each in t.transitions}
        found = (
            Coefficient(term, shared.get((term, transition), (transition,)))
            for term in self.parameters
            for transition in self.transitions
            if term in self.parameters_of(transition)
        )
        return tuple(dict.fromkeys(found))

    def unit_of(self, term: str) -> float:
        """The size of coefficient that moves a log rate by about 1 over its variables' span."""
        period = self.period or 1.0
        if term == "loading":
            return 0.1 * math.sqrt(period)
        spans = {name: scale.sd for name, scale in self.covariate_scales.items()}
        spans |= {"age": _AGE_SPAN, "trend": _TIME_SPAN / period}
        return math.prod(spans.get(name, 1.0) ** -power for name, power in powers(term))

    def own_priors(self, coefficient: Coefficient) -> list[Normal | RateBetween]:
        names = (f"{coefficient.term}[{each}]" for each in coefficient.transitions)
        return [self.priors[name] for name in names if name in self.priors]

    def is_tabulated(self, term: str, transition: str) -> bool:
        """Whether the standard already varies as this term does, so that the term only adjusts."""
        if self.standard is None or term == "loading":
            return False
        grid = self.standard.grids[transition]
        has = {"age": grid.ages, "female": grid.sexes[1:], "trend": grid.years}
        has |= dict.fromkeys(self.steps, grid.months[1:])
        return all(has.get(name) for name, _ in powers(term))

    def prior_of(self, coefficient: Coefficient) -> Normal | RateBetween:
        """The most specific prior given for a coefficient, or else the default."""
        term, transition = coefficient.term, coefficient.transitions[0]
        if self.standard and set(coefficient.transitions) <= set(self.unadjusted):
            return Normal(sd=1e-6 * self.unit_of(term))
        if own := self.own_priors(coefficient):
            return own[0]
        if term in self.priors:
            return self.priors[term]
        if self.is_tabulated(term, transition):
            return Normal(sd=self.standard_width * self.unit_of(term))
        kind = self.kind_of(transition)
        if term == "intercept":
            if kind != "mortality":
                return RateBetween(lower=0.002, upper=1.0)
            if ends(transition)[0] in self.disabled:
                return RateBetween(lower=0.02, upper=0.8)
            return RateBetween(lower=0.005, upper=0.2)
        if term in self.steps:
            return Normal(sd=step_sd(self.own_bands_of(ends(transition)[0]), self.steps[term]))
        if term == "age":
            return Normal(mean=0.07, sd=0.04) if kind == "mortality" else Normal(sd=0.07)
        return Normal(sd=self.unit_of(term))

    @property
    def dispersion_prior(self) -> Normal | RateBetween:
        """The prior of a cell's extra-Poisson coefficient of variation."""
        return self.priors.get("dispersion", RateBetween(lower=0.02, upper=0.6))

    def prior_table(self) -> dict[str, str]:
        """Every prior in words, by name."""
        table = {c.label: str(self.prior_of(c)) for c in self.coefficients}
        if self.variant == "frailty":
            table["frailty"] = "random walk from 0 with Normal(0, 1) steps"
        if self.overdispersion:
            table["dispersion"] = str(self.dispersion_prior)
        return table | {each.label: str(self.hidden_prior(each)) for each in self.hidden}

    @property
    def title(self) -> str:
        return f"{self.name} {self.variant}"

    def __str__(self) -> str:
        when = f", in month {REFERENCE_MONTH} of a stay" * bool(self.steps)
        level = f"log multiple of {self.standard.name} for" if self.standard else "annual rate of"
        lines = [
            f"{self.title} model",
            f"States: {', '.join(self.states)} (disabled: {listing(self.disabled) or 'none'})",
            f"Priors (an intercept is the {level} a man aged {self.reference_age:g}{when}):",
            *(f"  {name} ~ {prior}" for name, prior in self.prior_table().items()),
        ]
        if self.period is None and self.variant != "static":
            lines.append("Time priors are shown for one-year periods until data set the clock.")
        if set(self.covariates) - set(self.covariate_scales):
            lines.append("Default priors of covariates that are not 0 or 1 are per SD in the data.")
        return "\n".join(lines)
