"""Terms of a log rate, such as ``age^2`` or ``age:female``, as products of powers."""

import itertools

from bayes_ltc.spec.errors import InputError

type Powers = tuple[tuple[str, int], ...]

BUILT_IN = ("age", "female", "trend")
_RESERVED = {
    *("intercept", "loading", "frailty", "dispersion", "chain", "draw", "transition", "period"),
    *("from", "to", "count", "exposure", "year", "id", "state", "exact", "weight", "max_age"),
    *("life", "quantity", "mean", "sd", "lower", "median", "upper"),
}


def powers(term: str) -> Powers:
    """The variables of a term with their powers, in canonical order; none for the intercept."""
    if term == "intercept":
        return ()
    found: dict[str, int] = {}
    for factor in term.split(":"):
        name, caret, power = (part.strip() for part in factor.partition("^"))
        name = "female" if name.casefold() == "sex" else name.casefold().replace(" ", "_")
        if not name or name in _RESERVED or "/" in name:
            raise InputError(f"{name!r} cannot be a variable of the term {term!r}; rename it")
        if caret and power not in ("1", "2", "3", "4"):
            raise InputError(f"the power in the term {term!r} must be 1, 2, 3 or 4")
        found[name] = found.get(name, 0) + int(power or 1)
    if found.get("female", 1) > 1:
        raise InputError(f"the term {term!r} raises female to a power, which changes nothing")
    order = {name: place for place, name in enumerate(BUILT_IN)}
    return tuple(sorted(found.items(), key=lambda item: (order.get(item[0], 3), item[0])))


def name_of(factors: Powers) -> str:
    parts = [name if power == 1 else f"{name}^{power}" for name, power in factors if power]
    return ":".join(parts) or "intercept"


def canonical(term: str) -> str:
    return term if term == "loading" else name_of(powers(term))


def contained(term: str) -> list[Powers]:
    """The term and every term of lower order in it, keeping variables at power 0."""
    factors = powers(term)
    ranges = [[(name, lower) for lower in range(power + 1)] for name, power in factors]
    return list(itertools.product(*ranges))
