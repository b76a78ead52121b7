"""Priors, stated on the scale of the coefficient or of the rate."""

import math
from statistics import NormalDist
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PositiveFloat, model_validator

from bayes_ltc.spec.base import Spec

_Z95 = NormalDist().inv_cdf(0.975)


class Normal(Spec):
    """A normal distribution with this mean and standard deviation."""

    mean: float = 0.0
    sd: PositiveFloat

    def __str__(self) -> str:
        return f"Normal({self.mean:.4g}, {self.sd:.4g})"


class RateBetween(Spec):
    """A 95% prior range for a positive quantity, such as an annual rate: a normal on its log."""

    lower: PositiveFloat
    upper: PositiveFloat

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower}) must be below upper ({self.upper})")
        return self

    @property
    def mean(self) -> float:
        return (math.log(self.upper) + math.log(self.lower)) / 2

    @property
    def sd(self) -> float:
        return math.log(self.upper / self.lower) / (2 * _Z95)

    def __str__(self) -> str:
        return f"between {self.lower:.4g} and {self.upper:.4g} (95%, log-normal)"


def _by_keys(value: Any) -> Any:
    if isinstance(value, Normal | RateBetween):
        return value
    if not isinstance(value, dict):
        raise ValueError(f"a prior is {{mean, sd}} or {{lower, upper}}, not {value!r}")
    return (RateBetween if value.keys() & {"lower", "upper"} else Normal).model_validate(value)


Prior = Annotated[Normal | RateBetween, BeforeValidator(_by_keys)]
