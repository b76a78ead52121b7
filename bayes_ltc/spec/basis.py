"""The valuation basis: interest and stresses."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.policies import AnnualRate
from bayes_ltc.spec.states import Transition


class YieldCurve(Spec):
    """Annual effective spot ``rates`` for maturities of ``terms`` years.

    Forward rates are constant between the terms; beyond the last, its spot rate holds.
    """

    terms: tuple[PositiveFloat, ...] = Field(min_length=1)
    rates: tuple[AnnualRate, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.terms) != len(self.rates):
            raise ValueError(f"there are {len(self.terms)} terms but {len(self.rates)} rates")
        if list(self.terms) != sorted(set(self.terms)):
            raise ValueError("terms must increase, with none repeated")
        return self


class Shock(Spec):
    """Multiplies some transitions' rates by ``factors``, one a policy year, the last for ever."""

    transitions: Literal["mortality", "inception", "recovery"] | tuple[Transition, ...]
    factors: tuple[NonNegativeFloat, ...] = Field(min_length=1)


class Stress(Spec):
    """Shocks applied together."""

    name: str = "custom"
    shocks: tuple[Shock, ...] = Field(min_length=1)


STRESSES: dict[str, list[dict[str, Any]]] = {
    "longevity": [{"transitions": "mortality", "factors": [0.8]}],
    "mortality": [{"transitions": "mortality", "factors": [1.15]}],
    "disability": [
        {"transitions": "inception", "factors": [1.35, 1.25]},
        {"transitions": "recovery", "factors": [0.8]},
    ],
}
"""Presets of the sizes in the Solvency II standard formula."""


def _by_name(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value not in STRESSES:
        raise InputError(unknown("stress", value, STRESSES))
    return {"name": value, "shocks": STRESSES[value]}


StressField = Annotated[Stress, BeforeValidator(_by_name)]


class Basis(Spec):
    """Interest, as an annual effective rate or a curve, and an optional stress."""

    interest: AnnualRate = 0.03
    yield_curve: YieldCurve | None = None
    stress: StressField | None = None

    @classmethod
    def of(cls, interest: float | YieldCurve = 0.03, stress: str | Stress | None = None) -> Self:
        key = "yield_curve" if isinstance(interest, YieldCurve) else "interest"
        return cls.from_dict({key: interest, "stress": stress})

    @property
    def discounting(self) -> float | YieldCurve:
        return self.yield_curve or self.interest
