"""What an exported table of rates holds."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.lives import CovariateValue, Sex
from bayes_ltc.spec.sources import Span

type Values = Literal["rate", "monthly", "yearly"]

COLUMNS = {"rate": "rate", "monthly": "monthly_probability", "yearly": "probability"}
"""The name of the column of numbers."""


def _several(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else () if value is None else value


def _one_or_span(value: Any) -> Any:
    return (value, value) if str(value).isdecimal() else value


Range = Annotated[Span, BeforeValidator(_one_or_span)]


class Export(Spec):
    """The choices of `bayes_ltc.export`, which describes them."""

    values: Values = "rate"
    decrements: bool = False
    quantiles: Annotated[tuple[float, ...], BeforeValidator(_several)] = ()
    scenarios: PositiveInt | None = Field(default=None, strict=True)
    ages: Range | None = None
    years: Range | None = None
    sexes: Annotated[tuple[Sex, ...], BeforeValidator(_several)] = ()
    covariates: dict[str, CovariateValue] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.quantiles and self.scenarios:
            raise ValueError("give quantiles or scenarios, not both")
        if wrong := [each for each in self.quantiles if not 0 < each < 1]:
            raise ValueError(f"a quantile is between 0 and 1, such as 0.95, not {wrong[0]:g}")
        for name in ("quantiles", "sexes"):
            if len(set(getattr(self, name))) < len(getattr(self, name)):
                raise ValueError(f"one of the {name} is given twice")
        if self.decrements and self.values == "rate":
            raise ValueError("decrements are probabilities: choose monthly or yearly values")
        return self
