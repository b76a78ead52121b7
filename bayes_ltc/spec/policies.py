"""Insurance contracts."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveInt,
    ValidationError,
    WrapValidator,
    model_validator,
)

from bayes_ltc.spec.base import Spec, added
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.limits import MAX_LIMIT_MONTHS, MAX_WAITING_MONTHS

DAYS_IN_MONTH = 365.25 / 12
MONTHS_BETWEEN = {"monthly": 1, "quarterly": 3, "half-yearly": 6, "yearly": 12}
_IN_DAYS = {"monthly_benefit": "daily_benefit", "waiting_months": "waiting_days"}


def _fraction(value: float) -> float:
    if value >= 1:
        raise ValueError(f"give it as a fraction: {value / 100:g} for {value:g}%, not {value:g}")
    return value


def _share(value: float) -> float:
    return value if value == 1 else _fraction(value)


def check_annual_rate(value: float) -> float:
    if not abs(value) < 0.25:
        raise ValueError(
            f"give it as a fraction below 0.25: {value / 100:g} for {value:g}%, not {value:g}"
        )
    return value


def _not_negative(value: float | dict[str, float]) -> float | dict[str, float]:
    if min(value.values() if isinstance(value, dict) else [value], default=0) < 0:
        raise ValueError(f"a benefit cannot be negative: {value}")
    return value


def names_lapse_file(value: Any) -> bool:
    """Whether a ``lapse_rate`` is a path, and not rates written as text."""
    text = isinstance(value, str) and not re.fullmatch(r"(?i)(\de[-+]?\d|[-+\d.,;%\s\[\]])*", value)
    return text or isinstance(value, Path)


def _written_lapses(text: str | Path) -> Sequence[float]:
    if names_lapse_file(text):
        raise ValueError(f"give rates, not a file: read it with read_lapses({str(text)!r})")
    try:
        return [float(rate) for rate in str(text).split(",")]
    except ValueError:
        raise ValueError(f"give fractions between commas: 0.05 for 5%, not {text!r}") from None


def _lapse_rates(value: Any, one: Callable[[Any], Any]) -> float | tuple[float, ...]:
    """Equal schedules get one spelling, and a mistake is reported once, by its year."""
    if isinstance(value, str | Path):
        value = _written_lapses(value)
    several = isinstance(value, Iterable) and getattr(value, "ndim", None) != 0
    given = list(value) if several else [value]
    if isinstance(value, Mapping) or not given:
        raise ValueError("give a rate, or a list with one for each policy year from the first")
    rates = []
    for year, rate in enumerate(given, 1):
        try:
            rates.append(one(rate))
        except ValidationError as error:
            why = error.errors()[0]["msg"].removeprefix("Value error, ").removeprefix("Input ")
            why += f", not {rate!r}" * why.startswith("should")
            raise ValueError(f"in year {year}, " * (len(given) > 1) + why) from None
    while len(rates) > 1 and rates[-1] == rates[-2]:
        rates.pop()
    return tuple(rates) if len(rates) > 1 else rates[0]


Fraction = Annotated[float, Field(ge=0), AfterValidator(_fraction)]
AnnualRate = Annotated[float, AfterValidator(check_annual_rate)]
Benefit = Annotated[float | dict[str, float], AfterValidator(_not_negative)]
LapseRates = Annotated[Fraction | tuple[Fraction, ...], WrapValidator(_lapse_rates)]


class Contract(Spec):
    """The terms that every product has.

    Parameters
    ----------
    name
        The result's name, if not the product's.
    inflation, inflation_type
        Benefits rise at each anniversary, at a ``"compound"`` or ``"simple"`` annual rate.
    deferral_years, term_years
        Benefits are paid only after the deferral and within the term, both counted from issue.
    lapse_rate
        The annual chance of lapsing while not disabled, or a list of them by policy year, of which
        the last holds for ever. `read_lapses` reads them from a file. A lapse pays nothing.
    death_benefit
        Paid at the end of the month of death. It does not rise with inflation.
    expense_loading
        Expenses as a share of the gross premium.
    profit_loading
        A margin as a share of the expected benefits.
    premium
        ``"single"``, or ``"level"``: in advance, for ``premium_years`` or for as long as the cover
        lasts, and not while on claim if there is a ``waiver``.
    premium_frequency
        Level premiums are ``"monthly"``, ``"quarterly"``, ``"half-yearly"`` or ``"yearly"``.
    """

    product: str
    name: str | None = None
    inflation: AnnualRate = 0.0
    inflation_type: Literal["compound", "simple"] = "compound"
    deferral_years: int = Field(default=0, ge=0)
    term_years: PositiveInt | None = None
    lapse_rate: LapseRates = 0.0
    expense_loading: Fraction = 0.0
    profit_loading: Fraction = 0.0
    premium: Literal["single", "level"] = "single"
    premium_years: PositiveInt | None = None
    waiver: bool = True
    premium_frequency: Literal["monthly", "quarterly", "half-yearly", "yearly"] = added("monthly")
    death_benefit: float = added(0.0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.term_years is not None and self.deferral_years >= self.term_years:
            raise ValueError(
                "deferral_years must be shorter than term_years, which starts at issue"
            )
        if self.premium_years is not None and self.premium == "single":
            raise ValueError("premium_years needs premium = 'level'")
        if self.premium_frequency != "monthly" and self.premium == "single":
            raise ValueError("premium_frequency needs premium = 'level'")
        if self.inflation < 0 and self.inflation_type == "simple":
            raise ValueError("simple inflation cannot be negative: benefits would fall below 0")
        return self

    @property
    def quantity(self) -> str:
        """The name of this policy's premium in results."""
        level = f"_{self.premium_frequency}_premium" if self.premium == "level" else ""
        return self.name or (self.product + level).replace("-", "_")

    @property
    def gross_up(self) -> float:
        """Gross premium over net premium."""
        return (1 + self.profit_loading) / (1 - self.expense_loading)


class CareContract(Contract):
    monthly_benefit: Benefit | None = 3000.0
    waiting_months: int | None = Field(default=3, ge=0, le=MAX_WAITING_MONTHS)
    limit_months: int | None = Field(default=None, ge=1, le=MAX_LIMIT_MONTHS)
    daily_benefit: Benefit | None = added(None)
    waiting_days: int | None = added(None, ge=0, le=int(MAX_WAITING_MONTHS * DAYS_IN_MONTH))
    wait_once: bool = added(False)
    benefit_pool: float | None = added(None, gt=0)
    utilisation: Annotated[float, AfterValidator(_share)] = added(1.0, gt=0)
    death_benefit_less_care: bool = added(False)

    @model_validator(mode="before")
    @classmethod
    def _days_replace_defaults(cls, terms: Any) -> Any:
        if not isinstance(terms, Mapping):
            return terms
        unset = {months: None for months, days in _IN_DAYS.items() if terms.get(days) is not None}
        return unset | dict(terms)

    @model_validator(mode="after")
    def _check_care(self) -> Self:
        for months, days in _IN_DAYS.items():
            if (getattr(self, months) is None) == (getattr(self, days) is None):
                both = ", not both" * (getattr(self, days) is not None)
                raise ValueError(f"give {months} or {days}{both}")
        if self.benefit_pool and self.limit_months:
            raise ValueError("give limit_months or benefit_pool, not both")
        if self.death_benefit_less_care and not self.death_benefit:
            raise ValueError("death_benefit_less_care needs a death_benefit")
        if self.death_benefit_less_care and self.inflation:
            raise ValueError(
                "death_benefit_less_care cannot be valued exactly with inflation, because the "
                "care paid then depends on the date of every payment: leave one of them out"
            )
        return self

    def replace(self, **changes: Any) -> Self:
        """A validated copy. A term in days takes the place of that in months, and the reverse."""
        twins = _IN_DAYS | {days: months for months, days in _IN_DAYS.items()}
        unset = {twin: None for name, twin in twins.items() if changes.get(name) is not None}
        return super().replace(**unset | changes)

    @property
    def benefit_a_month(self) -> float | dict[str, float]:
        """The most that a month of care pays at issue, however it was given."""
        daily = self.daily_benefit
        if isinstance(daily, dict):
            return {state: amount * DAYS_IN_MONTH for state, amount in daily.items()}
        if daily is not None:
            return daily * DAYS_IN_MONTH
        return 0.0 if self.monthly_benefit is None else self.monthly_benefit

    @property
    def wait_in_months(self) -> float:
        """The waiting period, however it was given."""
        return self.waiting_days / DAYS_IN_MONTH if self.waiting_days else self.waiting_months or 0


class LTC(CareContract):
    """Long-term care cover: a benefit at each month end while disabled.

    Parameters
    ----------
    monthly_benefit, daily_benefit
        One amount, or an amount for each disabled state. A month has 30.4375 days.
    waiting_months
        A month end pays if the life is disabled then and was at this many month ends before.
    waiting_days
        The wait in days instead, not rounded: a claim is as likely to begin on any day of a month.
    wait_once
        Time disabled adds up over all claims, so that the wait is served once in a lifetime.
    limit_months, benefit_pool
        The most that is paid over a lifetime, as full monthly benefits or as money at issue; no
        limit by default. What is left of it rises in step with the benefit.
    utilisation
        The share of the benefit that is drawn. The rest stays in the limit, which lasts longer.
    death_benefit_less_care
        The care paid is taken off the death benefit, down to 0.

    The terms of `Contract` apply too.
    """

    product: Literal["ltc"] = "ltc"


class Annuity(Contract):
    """A life annuity: ``monthly_annuity``, one amount or one by state, at each month end alive.

    The terms of `Contract` apply too.
    """

    product: Literal["annuity"] = "annuity"
    monthly_annuity: Benefit = 1000.0


class LifeCareAnnuity(CareContract):
    """A life annuity and long-term care cover in one policy: see `Annuity` and `LTC`."""

    product: Literal["life-care-annuity"] = "life-care-annuity"
    monthly_annuity: Benefit = 1000.0


type Policy = LTC | Annuity | LifeCareAnnuity
type Policies = Policy | Sequence[Policy]

PRODUCTS: dict[str, type[LTC | Annuity | LifeCareAnnuity]] = {
    "ltc": LTC,
    "annuity": Annuity,
    "life-care-annuity": LifeCareAnnuity,
}


def product_named(name: object) -> type[LTC | Annuity | LifeCareAnnuity]:
    key = "-".join(str(name).casefold().replace("_", " ").split())
    if key not in PRODUCTS:
        raise InputError(unknown("product", name, PRODUCTS))
    return PRODUCTS[key]


def _by_product(value: Any) -> Any:
    if isinstance(value, Contract):
        return value
    if not isinstance(value, dict):
        raise InputError(f"a policy is a table of terms, not {value!r}")
    terms = dict(value)
    return product_named(terms.pop("product", "ltc")).model_validate(terms)


PolicyField = Annotated[LTC | Annuity | LifeCareAnnuity, BeforeValidator(_by_product)]
"""A policy inside another specification, chosen by its ``product``."""


def policies_with(products: Sequence[str], terms: dict[str, Any]) -> list[Policy]:
    """One policy for each product, taking those of the terms that apply to it."""
    kinds = [product_named(name) for name in products]
    for term in terms:
        if not any(term in kind.model_fields for kind in kinds):
            raise InputError(f"{term} does not apply to {' or '.join(products)}")
    return [kind(**{k: v for k, v in terms.items() if k in kind.model_fields}) for kind in kinds]
