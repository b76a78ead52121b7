"""The Lee-Carter model of mortality and of the Health Status Index."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from bayes_ltc.spec.base import Spec, added
from bayes_ltc.spec.errors import unknown
from bayes_ltc.spec.priors import Normal, Prior, RateBetween

type Surface = Literal["mortality", "health"]

# The drift and volatility are those of the average age: the index divided by the number of ages.
_DEFAULT_PRIORS: dict[str, Normal | RateBetween] = {
    "mortality_drift": Normal(sd=0.05),
    "mortality_volatility": RateBetween(lower=0.004, upper=0.08),
    "mortality_dispersion": RateBetween(lower=0.005, upper=0.3),
    "mortality_cohort_volatility": RateBetween(lower=0.004, upper=0.08),
    "mortality_cohort_persistence": Normal(mean=2.0, sd=1.0),
    "mortality_correlation": Normal(mean=1.0, sd=1.0),
    "health_drift": Normal(sd=0.05),
    "health_volatility": RateBetween(lower=0.01, upper=0.15),
    "health_break": Normal(sd=0.5),
}
_SCALES = {
    "mortality_cohort_persistence": " on its log odds",
    "mortality_correlation": " on its inverse hyperbolic tangent",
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
    shock_years
        Years, such as those of a pandemic, whose death rates get a passing effect at each age.
        Neither the walk nor the forecast keeps it.
    cohort
        Add an effect of the year of birth to the log death rate. It needs single ages.
    joint_sexes
        Correlate the yearly steps of the two sexes' mortality indexes.
    """

    family: Literal["lee-carter"] = "lee-carter"
    overdispersion: bool = True
    health_form: Literal["logit", "level"] = "logit"
    health_break: int | None = None
    smoothing: PositiveFloat = 1.0
    priors: dict[str, Prior] = Field(default_factory=dict)
    shock_years: tuple[int, ...] = added(())
    cohort: bool = added(False)
    joint_sexes: bool = added(False)

    @field_validator("shock_years")
    @classmethod
    def _in_order(cls, years: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(years)))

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
            "mortality_cohort_volatility": not self.cohort,
            "mortality_cohort_persistence": not self.cohort,
            "mortality_correlation": not self.joint_sexes,
        }
        return [name for name in _DEFAULT_PRIORS if not absent.get(name)]

    def couples(self, surface: Surface) -> bool:
        """Whether the two sexes' steps are correlated on this surface."""
        return self.joint_sexes and surface == "mortality"

    def prior_of(self, name: str) -> Normal | RateBetween:
        return self.priors.get(name, _DEFAULT_PRIORS[name])

    def prior_table(self) -> dict[str, str]:
        """Every prior in words, by name."""
        return {
            "level, response": f"smoothing splines in age (smoothing {self.smoothing:g})",
            "index": "random walk with the drift and volatility below, a year, at the average age",
            **{name: f"{self.prior_of(name)}{_SCALES.get(name, '')}" for name in self._prior_names},
        }

    @property
    def title(self) -> str:
        return "Lee-Carter"

    def __str__(self) -> str:
        deaths = "negative binomial" if self.overdispersion else "Poisson"
        extras = {
            f"shocks in {', '.join(map(str, self.shock_years))}": self.shock_years,
            "a cohort effect": self.cohort,
            "correlated sexes": self.joint_sexes,
        }
        used = "; ".join(text for text, applies in extras.items() if applies)
        return "\n".join(
            [
                f"Lee-Carter model: {deaths} deaths, health in {self.health_form} form",
                *([f"Deaths have {used}"] if used else []),
                "Priors:",
                *(f"  {name} ~ {prior}" for name, prior in self.prior_table().items()),
            ]
        )
