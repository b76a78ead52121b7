"""Insurance contracts."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.limits import MAX_LIMIT_MONTHS, MAX_WAITING_MONTHS


def _fraction(value: float) -> float:
    if value >= 1:
        raise ValueError(f"give it as a fraction: {value / 100:g} for {value:g}%, not {value:g}")
    return value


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


Fraction = Annotated[float, Field(ge=0), AfterValidator(_fraction)]
AnnualRate = Annotated[float, AfterValidator(check_annual_rate)]
Benefit = Annotated[float | dict[str, float], AfterValidator(_not_negative)]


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
        The annual chance of lapsing while not disabled. A lapse pays nothing.
    expense_loading
        Expenses as a share of the gross premium.
    profit_loading
        A margin as a share of the expected benefits.
    premium
        ``"single"``, or ``"level"``: monthly in advance, for ``premium_years`` or for as long as
        the cover lasts, and not while on claim if there is a ``waiver``.
    """

    product: str
    name: str | None = None
    inflation: AnnualRate = 0.0
    inflation_type: Literal["compound", "simple"] = "compound"
    deferral_years: int = Field(default=0, ge=0)
    term_years: PositiveInt | None = None
    lapse_rate: Fraction = 0.0
    expense_loading: Fraction = 0.0
    profit_loading: Fraction = 0.0
    premium: Literal["single", "level"] = "single"
    premium_years: PositiveInt | None = None
    waiver: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.term_years is not None and self.deferral_years >= self.term_years:
            raise ValueError(
                "deferral_years must be shorter than term_years, which starts at issue"
            )
        if self.premium_years is not None and self.premium == "single":
            raise ValueError("premium_years needs premium = 'level'")
        if self.inflation < 0 and self.inflation_type == "simple":
            raise ValueError("simple inflation cannot be negative: benefits would fall below 0")
        return self

    @property
    def quantity(self) -> str:
        """The name of this policy's premium in results."""
        level = "_monthly_premium" if self.premium == "level" else ""
        return self.name or self.product.replace("-", "_") + level

    @property
    def gross_up(self) -> float:
        """Gross premium over net premium."""
        return (1 + self.profit_loading) / (1 - self.expense_loading)


class CareContract(Contract):
    monthly_benefit: Benefit = 3000.0
    waiting_months: int = Field(default=3, ge=0, le=MAX_WAITING_MONTHS)
    limit_months: int | None = Field(default=None, ge=1, le=MAX_LIMIT_MONTHS)


class LTC(CareContract):
    """Long-term care cover: a benefit at each month end while disabled.

    Parameters
    ----------
    monthly_benefit
        One amount, or an amount for each disabled state.
    waiting_months
        A month end pays if the life is disabled then and was at this many month ends before.
    limit_months
        The most monthly benefits paid over a lifetime; no limit by default.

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
