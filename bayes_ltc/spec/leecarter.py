"""The Lee-Carter model of mortality and of the Health Status Index."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.errors import unknown
from bayes_ltc.spec.priors import Normal, Prior, RateBetween

type Surface = Literal["mortality", "health"]

# The drift and volatility are those of the average age: the index divided by the number of ages.
_DEFAULT_PRIORS: dict[str, Normal | RateBetween] = {
    "mortality_drift": Normal(sd=0.05),
    "mortality_volatility": RateBetween(lower=0.004, upper=0.08),
    "mortality_dispersion": RateBetween(lower=0.005, upper=0.3),
    "health_drift": Normal(sd=0.05),
    "health_volatility": RateBetween(lower=0.01, upper=0.15),
    "health_break": Normal(sd=0.5),
}


class LeeCarter(Spec):
    """level(age) + response(age) index(year), with the index a random walk with drift.

    Parameters
    ----------
    overdispersion
        Negative binomial deaths; Poisson if False.
    health_form
        Whether the model is of the ``"logit"`` or the ``"level"`` of the share in bad health.
    health_break
        The first year after a change in the health question. Earlier years get their own level.
    smoothing
        Above 1, stiffer age curves; below 1, curves that follow the data more closely.
    priors
        Priors by name; printing the model lists them.
    """

    family: Literal["lee-carter"] = "lee-carter"
    overdispersion: bool = True
    health_form: Literal["logit", "level"] = "logit"
    health_break: int | None = None
    smoothing: PositiveFloat = 1.0
    priors: dict[str, Prior] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_priors(self) -> Self:
        for name, prior in self.priors.items():
            if name not in self._prior_names:
                raise ValueError(unknown("prior", name, self._prior_names))
            if isinstance(prior, RateBetween) and isinstance(_DEFAULT_PRIORS[name], Normal):
                raise ValueError(f"the prior {name!r} can be negative: give it a mean and sd")
        return self

    @property
    def _prior_names(self) -> list[str]:
        absent = {
            "mortality_dispersion": not self.overdispersion,
            "health_break": self.health_break is None,
        }
        return [name for name in _DEFAULT_PRIORS if not absent.get(name)]

    def prior_of(self, name: str) -> Normal | RateBetween:
        return self.priors.get(name, _DEFAULT_PRIORS[name])

    def prior_table(self) -> dict[str, str]:
        """Every prior in words, by name."""
        return {
            "level, response": f"smoothing splines in age (smoothing {self.smoothing:g})",
            "index": "random walk with the drift and volatility below, a year, at the average age",
            **{name: str(self.prior_of(name)) for name in self._prior_names},
        }

    @property
    def title(self) -> str:
        return "Lee-Carter"

    def __str__(self) -> str:
        deaths = "negative binomial" if self.overdispersion else "Poisson"
        return "\n".join(
            [
                f"Lee-Carter model: {deaths} deaths, health in {self.health_form} form",
                "Priors:",
                *(f"  {name} ~ {prior}" for name, prior in self.prior_table().items()),
            ]
        )
