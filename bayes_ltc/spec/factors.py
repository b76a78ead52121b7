"""A factor is one covariate with named levels; a model sees its 0/1 columns, FACTOR_LEVEL."""

import itertools
import re
from collections.abc import Iterable, Mapping

from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.priors import Prior
from bayes_ltc.spec.terms import canonical, name_of, powers

type Factors = Mapping[str, tuple[str, ...]]


def indicator(factor: str, level: str) -> str:
    return f"{factor}_{level}"


def _expanded(term: str, factors: Factors) -> list[str]:
    """The term once for each level of its factors but the first, which is the baseline."""
    if term in ("intercept", "loading", "dispersion"):
        return [term]
    choices = []
    for name, power in powers(term):
        if name in factors and power > 1:
            raise InputError(f"the term {term!r} raises the factor {name} to a power")
        names = [indicator(name, each) for each in factors[name][1:]] if name in factors else [name]
        choices.append([(each, power) for each in names])
    return [canonical(name_of(each)) for each in itertools.product(*choices)]


def with_factors(model: MultiState, found: Factors) -> MultiState:
    """The model with each factor among its terms spelt out, and the levels of those that it uses.

    ``found`` are the factors in the data. The model's own order of levels comes first.
    """
    used: dict[str, tuple[str, ...]] = {}
    for name, levels in found.items():
        if {name, *(indicator(name, level) for level in levels)} & set(model.covariates):
            first = [level_of(name, levels, level) for level in model.factors.get(name, ())[:1]]
            used[name] = tuple(dict.fromkeys([*first, *levels]))
            if name in model.covariates and len(levels) < 2:
                raise InputError(f"{name} is {levels[0]} throughout the data: leave it out")
    if not used:
        return model

    def spelt(terms: Iterable[str]) -> list[str]:
        return [each for term in terms for each in _expanded(term, used)]

    priors: dict[str, Prior] = {}
    # A level's own prior comes after its factor's, and so replaces it.
    for key in sorted(model.priors, key=lambda key: key.partition("[")[0] not in used):
        term, bracket, rest = key.partition("[")
        priors |= {each + bracket + rest: model.priors[key] for each in spelt([term])}
    return model.replace(
        terms=None if model.terms is None else spelt(model.terms),
        transition_terms={each: spelt(terms) for each, terms in model.transition_terms.items()},
        ties=[tie.replace(term=term) for tie in model.ties for term in spelt([tie.term])],
        priors=priors,
        factors=model.factors | used,
    )


def level_of(factor: str, levels: tuple[str, ...], value: float | str) -> str:
    """The level that a value names, in any letter case or punctuation."""
    text = value if isinstance(value, str) else f"{value:g}"
    for ignored in (r"[\s_]", r"[\W_]"):
        key = re.sub(ignored, "", text.casefold())
        if len(same := [each for each in levels if re.sub(ignored, "", each) == key]) == 1:
            return same[0]
    raise InputError(unknown(f"level of {factor}", text, levels))


def _indicators(
    factor: str, levels: tuple[str, ...], given: dict[str, float | str]
) -> dict[str, float | str]:
    """One factor's 0/1 values, taken out of ``given`` under either kind of name."""
    names = [indicator(factor, level) for level in levels]
    values = {name: given.pop(name) for name in names if name in given}
    if factor in given:
        chosen = indicator(factor, level_of(factor, levels, given.pop(factor)))
        if values.setdefault(chosen, 1.0) != 1:
            raise InputError(f"the life's {factor} and {chosen} contradict each other")
    present = {name: v for name, v in values.items() if not isinstance(v, str) and 0 < v <= 1}
    if sum(present.values()) > 1 + 1e-9:
        raise InputError(
            f"a life has one level of {factor}, not {listing(present)} at once: give "
            f"{factor}=LEVEL, with one of {listing(levels, 16)}"
        )
    return (dict.fromkeys(names, 0.0) if 1 in present.values() else {}) | values


def covariate_values(model: MultiState, covariates: Mapping[str, float | str]) -> dict[str, float]:
    """The number that each of the model's covariates has in a life."""
    given, values = dict(covariates), dict[str, float | str]()
    for factor, levels in model.factors.items():
        values |= _indicators(factor, levels, given)
    owner = {indicator(f, level): f for f, levels in model.factors.items() for level in levels}
    names = list(dict.fromkeys(owner.get(name, name) for name in model.covariates))
    for name in given:
        if name not in model.covariates:
            raise InputError(unknown("covariate", name, names))
    values |= given
    if missing := list(dict.fromkeys(owner.get(n, n) for n in model.covariates if n not in values)):
        levels = model.factors.get(missing[0], ())
        raise InputError(
            f"the life has no value for the covariate {listing(missing)}: give "
            f"covariates={{{missing[0]!r}: ...}} or --covariate {missing[0]}=VALUE"
            + f", with one of {listing(levels, 16)}"
            * bool(levels)
        )
    for name, value in values.items():
        if isinstance(value, str):
            raise InputError(f"the covariate {name} is a number in this fit, not {value!r}")
    return {name: float(values[name]) for name in model.covariates}


def named_levels(model: MultiState, values: Mapping[str, float]) -> dict[str, float | str]:
    """The inverse of `covariate_values`, for each factor of which the values mark one level."""
    named: dict[str, float | str] = dict(values)
    for factor, levels in model.factors.items():
        own = {level: values.get(indicator(factor, level)) for level in levels}
        marked = [level for level, value in own.items() if value]
        left = marked or [level for level, value in own.items() if value is None]
        if len(left) == 1 and own[left[0]] in (1, None):
            named = {k: v for k, v in named.items() if k not in {indicator(factor, n) for n in own}}
            named[factor] = left[0]
    return named
