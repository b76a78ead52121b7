"""Fu, Sherris, Xu and Li (2018), Tables 3 and 4."""

from collections.abc import Iterator

import numpy as np

from bayes_ltc.crosscheck.papers import figures
from bayes_ltc.crosscheck.papers.figures import Figure
from bayes_ltc.projection.expectancy import expected_years
from bayes_ltc.projection.multistate import MultiStateFuture
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.lives import Life

SOURCE = "Fu, Sherris, Xu and Li (2018)"
CHINA, USA = "fu-2018-china", "fu-2018-usa"

_AGES, _ROUNDING = (50, 65, 75), 0.005
_ACTIVE_SHARES = {"male": (0.96, 0.95, 0.93), "female": (0.95, 0.93, 0.91)}


def _china() -> Iterator[Figure]:
    fit = figures.walking_from_origin(figures.estimates(CHINA, "frailty", 1000))
    future = MultiStateFuture(fit, Basis())
    for sex, shares in _ACTIVE_SHARES.items():
        for age, printed in zip(_AGES, shares, strict=True):
            life = Life.from_dict({"age": age, "sex": sex, "year": 1998})
            lives = [life.replace(covariates={"urban": urban}) for urban in (0, 1)]
            years = [expected_years(future, future.complete(each)) for each in lives]
            rural, urban = (
                np.mean(each["healthy_life_expectancy"] / each["life_expectancy"]) for each in years
            )
            yield Figure(
                f"{SOURCE}, Table 3",
                f"active share of life, {sex} {age}, frailty mean",
                printed,
                (rural + urban) / 2,
                np.abs(rural - urban) / 2 + _ROUNDING,
                f"rounding, and the unstated mix of urban ({urban:.3f}) and rural ({rural:.3f}) "
                "lives, of which ours is the midpoint; the time origin, 1998, is inferred",
            )
    yield Figure(
        f"{SOURCE}, Table 3",
        "frailty intervals",
        reason="they depend on the time origin and the mix of residences, which are not stated; "
        "the inferred origin does not reproduce them",
    )
    yield Figure(
        f"{SOURCE}, Table 3",
        "static and trend columns",
        reason="those variants' coefficients are not printed",
    )
    yield Figure(f"{SOURCE}, Table 1", "estimates", reason="needs the licensed CLHLS records")


def check(only: str | None = None) -> Iterator[Figure]:
    if only != USA:
        yield from _china()
    if only != CHINA:
        yield Figure(f"{SOURCE}, Table 2", "estimates", reason="needs the licensed HRS records")
        yield Figure(
            f"{SOURCE}, Table 4",
            "active share of life in the USA",
            reason="it repeats Li et al.'s Table 5, so does not come from these estimates",
        )
