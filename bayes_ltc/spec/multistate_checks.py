"""Whether the settings of a multi-state model suit each other."""

from typing import TYPE_CHECKING

from bayes_ltc.spec.errors import listing, unknown
from bayes_ltc.spec.hidden import AT_ENTRY, VARIABLES, check_hidden
from bayes_ltc.spec.priors import RateBetween
from bayes_ltc.spec.rate_table import ADJUSTMENT
from bayes_ltc.spec.states import ends
from bayes_ltc.spec.terms import contained, name_of, powers

if TYPE_CHECKING:
    from bayes_ltc.spec.multistate import MultiState, Tie


def check_settings(model: "MultiState") -> None:
    _check_duration(model)
    _check_standard(model)
    _check_hidden(model)
    _check_terms(model)
    _check_ties(model)
    _check_priors(model)


def _check_duration(model: "MultiState") -> None:
    left = [state for state in model.states if any(state == pair[0] for pair in model.pairs)]
    for state in model.duration_months:
        if state not in left:
            raise ValueError(f"duration_months: {unknown('state with exits', state, left)}")
    if model.qualifying_months and len(model.disabled) != 1:
        raise ValueError("qualifying_months needs a model with exactly one disabled state")
    own = model.transition_terms.values()
    for term in (*(model.terms or ()), *(term for terms in own for term in terms)):
        if model.steps.keys() & dict(powers(term)):
            raise ValueError(f"duration_months adds its own terms, so leave out {term!r}")


def _check_standard(model: "MultiState") -> None:
    if (table := model.standard) is None:
        return
    if ADJUSTMENT in model.covariates:
        raise ValueError(f"{ADJUSTMENT!r} cannot be a covariate beside a table; rename it")
    if odd := sorted(set(model.transitions) ^ set(table.grids)):
        raise ValueError(f"only one of the model and {table.name} has {listing(odd)}")
    for transition, grid in table.grids.items():
        if grid.months and grid.months[0] > model.unseen_months(ends(transition)[0]):
            raise ValueError(
                f"{table.name} has no rate of {transition} before month {grid.months[0]}: "
                "give one, or qualifying_months if shorter stays are not counted"
            )


def _check_hidden(model: "MultiState") -> None:
    check_hidden(model, model.misreport, tuple(model.phases))
    if model.true_at_entry and not model.misreport:
        raise ValueError("true_at_entry has no effect without misreport")
    if not model.hidden:
        return
    others = {
        "the midpoint likelihood": model.likelihood == "midpoint",
        "duration_months": model.duration_months,
        "qualifying_months": model.qualifying_months,
        "a standard table": model.standard,
    }
    if clashes := [name for name, used in others.items() if used]:
        raise ValueError(f"misreport and phases cannot be combined with {listing(clashes)}")
    if taken := sorted(set(VARIABLES) & set(model.covariates)):
        raise ValueError(f"{taken[0]!r} is a parameter of hidden states: rename the covariate")


def _check_terms(model: "MultiState") -> None:
    tied = (transition for tie in model.ties for transition in tie.transitions)
    for transition in (*model.transition_terms, *tied, *model.unadjusted):
        if transition not in model.transitions:
            raise ValueError(unknown("transition", transition, model.transitions))
    for transition in model.transitions:
        terms = model.terms_of(transition)
        if "loading" in terms:
            raise ValueError("loading is not listed as a term; choose variant 'frailty'")
        if model.variant == "static" and any("trend" in dict(powers(term)) for term in terms):
            raise ValueError("the static variant has no trend; choose variant 'trend'")
        for term in terms:
            # Otherwise the model would depend on where its variables are centred.
            if lacking := {name_of(lower) for lower in contained(term)} - set(terms):
                raise ValueError(f"the term {term!r} also needs {listing(sorted(lacking))}")


def _check_ties(model: "MultiState") -> None:
    seen = set()
    for tie in model.ties:
        if tie.term == "intercept":
            raise ValueError("intercepts cannot be tied")
        for transition in tie.transitions:
            if tie.term not in model.parameters_of(transition):
                raise ValueError(f"the tied term {tie.term!r} is not in {transition}")
            if (tie.term, transition) in seen:
                raise ValueError(f"{tie.term}[{transition}] is tied twice")
            seen.add((tie.term, transition))
            _check_higher_terms(model, tie, transition)


def _check_higher_terms(model: "MultiState", tie: "Tie", transition: str) -> None:
    """A tie must hold on the raw scale as well as on the centred one."""
    for term in model.terms_of(transition):
        if term == tie.term or tie.term not in map(name_of, contained(term)):
            continue
        rest = set(powers(term)) - set(powers(tie.term))
        alike = any(
            other.term == term and set(tie.transitions) <= set(other.transitions)
            for other in model.ties
        )
        if rest != {("female", 1)} and not alike:
            raise ValueError(f"{tie.term!r} is tied, so {term!r} must be tied in the same way")


def _check_priors(model: "MultiState") -> None:
    names = [*model.parameters, *["dispersion"] * model.overdispersion]
    names += [f"{c.term}[{each}]" for c in model.coefficients for each in c.transitions]
    names += [each.label for each in model.hidden]
    names += [each.variable for each in model.hidden if each.variable != AT_ENTRY]
    positive = ("intercept", "dispersion", *(name for name in VARIABLES if name != AT_ENTRY))
    # Until the data say which covariates are factors, any of them may have levels.
    levels = tuple(f"{name}_" for name in model.covariates if name not in model.covariate_scales)
    for name, prior in model.priors.items():
        if name not in names and not name.startswith(levels):
            raise ValueError(unknown("prior", name, names))
        if isinstance(prior, RateBetween) and not name.startswith(positive):
            raise ValueError(f"the prior {name!r} is on a slope: give it a mean and sd")
    for coefficient in model.coefficients:
        if len(set(model.own_priors(coefficient))) > 1:
            raise ValueError(f"the tied coefficient {coefficient.label} has two priors")
