"""The valuation basis: interest, stresses, the life of the trend and the Lee-Carter forecast."""

from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from bayes_ltc.spec.base import Spec, added
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.limits import MAX_HORIZON_YEARS
from bayes_ltc.spec.policies import AnnualRate, check_annual_rate
from bayes_ltc.spec.states import Transition


class YieldCurve(Spec):
    """Annual effective spot ``rates`` for maturities of ``terms`` years.

    Forward rates are constant between the terms; beyond the last, its spot rate holds. ``doubts``
    are signs that its file was misread, and go with every result.
    """

    terms: tuple[PositiveFloat, ...] = Field(min_length=1)
    rates: tuple[AnnualRate, ...]
    doubts: tuple[str, ...] = added(())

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


def _rate_or_curve(value: Any) -> Any:
    if isinstance(value, YieldCurve | dict):
        return YieldCurve.model_validate(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"give a rate such as 0.03 or a yield curve, not {value!r}")
    return check_annual_rate(float(value))


def _span_of_years(value: Any) -> Any:
    if isinstance(value, bool) or (isinstance(value, Real) and float(value) > MAX_HORIZON_YEARS):
        raise ValueError(
            f"give a number of years, at most {MAX_HORIZON_YEARS} and not a calendar year, "
            f"not {value!r}"
        )
    return value


TrendYears = Annotated[int, Field(ge=0, le=MAX_HORIZON_YEARS), BeforeValidator(_span_of_years)]


class Forecast(Spec):
    """How a Lee-Carter fit is turned into life tables.

    Parameters
    ----------
    table
        ``"cohort"`` follows a life through the years; ``"period"`` keeps one year's rates.
    risk
        ``"all"``, or ``"process"``: future shocks alone, with parameters at their means.
    jump_off
        Forecast from the ``"fitted"`` or the ``"observed"`` rates of the last year, or from
        ``"blended"`` death rates: observed where deaths are many, and fitted where they are few.
    convention
        ``"complete"`` expectations, or Yang's (2010) ``"curtate"`` ones with q = m / (1 + m).
    """

    table: Literal["cohort", "period"] = "cohort"
    risk: Literal["all", "process"] = "all"
    jump_off: Literal["blended", "fitted", "observed"] = "blended"
    convention: Literal["complete", "curtate"] = "complete"


class Basis(Spec):
    """Everything besides the fit, the life and the policy that a result depends on.

    Parameters
    ----------
    interest
        An annual effective rate, or a `YieldCurve`.
    stress
        A `Stress`, or a preset: ``"longevity"``, ``"mortality"`` or ``"disability"``.
    forecast
        A `Forecast`, for Lee-Carter fits.
    seed
        Fixes the future paths. By default the fit's seed, so that all its results share them.
    trend_years
        The fitted trend, or Lee-Carter drift, runs for this many years after the data's last
        period, and rates then keep the level reached. By default it runs for ever. Random shocks
        go on, and a rate table's own calendar years are used as they stand.
    fade_years
        The trend then slows linearly to nothing over this many years. Without ``trend_years``
        it starts to slow at once.
    """

    interest: Annotated[float | YieldCurve, BeforeValidator(_rate_or_curve)] = 0.03
    stress: Annotated[Stress, BeforeValidator(_by_name)] | None = None
    forecast: Forecast | None = None
    seed: int | None = Field(default=None, ge=0)
    trend_years: TrendYears | None = added(None)
    fade_years: TrendYears | None = added(None)

    @property
    def controls_trend(self) -> bool:
        return self.trend_years is not None or self.fade_years is not None


def holds_parameters(basis: Basis) -> bool:
    """Whether every draw has the parameters' means, and only its future is its own."""
    return basis.forecast is not None and basis.forecast.risk == "process"
