"""A life to project or insure."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from bayes_ltc.spec.base import Spec, added
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE, MAX_LIVES, check_limit

DEFAULT_MAX_AGE = 110


def _spell_sex(value: Any) -> Any:
    folded = value.strip().casefold() if isinstance(value, str) else value
    return {"m": "male", "f": "female"}.get(folded, folded) if isinstance(folded, str) else value


Sex = Annotated[Literal["male", "female"], BeforeValidator(_spell_sex)]
Population = Annotated[Literal["male", "female", "both"], BeforeValidator(_spell_sex)]


def _number_or_level(value: Any) -> float | str:
    try:
        number = float(value)
    except (TypeError, ValueError):
        if isinstance(value, str) and value.strip():
            return value.strip()
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"give a number or the name of a level, not {value!r}")
    return number


CovariateValue = Annotated[float | str, BeforeValidator(_number_or_level)]


class Life(Spec):
    """A person who is exactly ``age`` at the start of ``year``.

    Parameters
    ----------
    age
        A whole age.
    sex
        ``"male"`` or ``"female"``; needed if the model has it.
    state
        The starting state, healthy by default, or shares that sum to 1: ``{"H": 0.9, "D": 0.1}``.
    year
        By default the fit's last observed period.
    max_age
        Nothing is counted or paid past it. By default 110, and no limit for Lee-Carter fits.
    covariates
        A value for each of the model's covariates; for a factor, the name of a level.
    months_in_state
        Whole months already spent in the starting state. They count towards a waiting period, and
        set the rates if the model has duration bands.
    """

    age: int = Field(ge=0, lt=MAX_AGE)
    sex: Sex | None = None
    state: str | dict[str, float] | None = None
    year: int | None = None
    max_age: int | None = Field(default=None, le=MAX_AGE)
    covariates: dict[str, CovariateValue] = Field(default_factory=dict)
    months_in_state: int = added(0, ge=0, le=12 * MAX_AGE)

    @field_validator("covariates")
    @classmethod
    def _fold_names(cls, values: dict[str, float | str]) -> dict[str, float | str]:
        return {name.strip().casefold().replace(" ", "_"): v for name, v in values.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_age is not None and self.age >= self.max_age:
            raise ValueError(f"age {self.age} is not below the last age, max_age {self.max_age}")
        if self.months_in_state > 12 * self.age:
            raise ValueError(f"{self.months_in_state} months in a state is longer than the life")
        if isinstance(self.state, dict):
            shares = self.state.values()
            if min(shares, default=0) < 0 or not math.isclose(sum(shares), 1, abs_tol=1e-6):
                raise ValueError(f"shares of states must be at least 0 and sum to 1: {self.state}")
        return self

    def columns(self, *, timed: bool = False) -> dict[str, Any]:
        """The life as columns of a result table; ``timed`` shows even 0 months in its state."""
        state = self.state
        if isinstance(state, dict):
            state = " + ".join(f"{share:g} {name}" for name, share in state.items())
        values: dict[str, Any] = {
            "age": self.age,
            "sex": self.sex,
            "state": state,
            "months_in_state": self.months_in_state or (0 if timed else None),
            "year": self.year,
        }
        values |= {"max_age": self.max_age, **self.covariates}
        return {name: value for name, value in values.items() if value is not None}


type Lives = Life | Sequence[Life]


def life_grid(
    covariates: Mapping[str, Sequence[float | str]] | None = None, **choices: Any
) -> list[Life]:
    """Every combination of the values given for each of `Life`'s fields and covariates."""
    fields = {name: values for name, values in choices.items() if values}
    covariates = covariates or {}
    check_limit("lives", math.prod(map(len, [*fields.values(), *covariates.values()])), MAX_LIVES)
    return [
        Life(
            **dict(zip(fields, own, strict=True)),
            covariates=dict(zip(covariates, extra, strict=True)),
        )
        for own in itertools.product(*fields.values())
        for extra in itertools.product(*covariates.values())
    ]


def columns_of(lives: Sequence[Life]) -> list[dict[str, Any]]:
    """Each life's columns. Beside an old claim, a new one shows its 0 months."""
    timed = any(life.months_in_state for life in lives)
    return [life.columns(timed=timed) for life in lives]


def as_list(lives: Lives) -> list[Life]:
    found = [lives] if isinstance(lives, Life) else list(lives)
    if not found or not all(isinstance(life, Life) for life in found):
        raise InputError("give a Life, or a list of one or more of them")
    check_limit("lives", len(found), MAX_LIVES)
    return found
