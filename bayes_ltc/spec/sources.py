"""Where data come from and how to read them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveInt

from bayes_ltc.spec.base import Spec, added
from bayes_ltc.spec.lives import Population, Sex

UNITS_A_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}


def _span(value: Any) -> Any:
    ends = value.split("-") if isinstance(value, str) else value
    try:
        first, last = (int(end) for end in ends)
    except (TypeError, ValueError):
        raise ValueError(f"give a first and a last value, as in 1972-2006, not {value!r}") from None
    if first > last:
        raise ValueError(f"the range {first}-{last} runs backwards")
    return first, last


Span = Annotated[tuple[int, int], BeforeValidator(_span)]


class Layout(Spec):
    """What a table does not say about itself.

    Parameters
    ----------
    columns
        Our name for a column, to the file's: ``{"id": "PTNUM"}``.
    states, sexes
        The file's label, to ours: ``{"1": "H"}``, ``{"1": "male", "2": "female"}``.
    decimal, date_order, encoding, sheet
        Needed only when the file is ambiguous, and the error then says which.
    time_unit
        The unit of exposures, and of times that are not ages or dates. Years by default.
    age_width
        The years of age that each row covers, when the file gives only a band's first age.
    missing
        Codes for a missing value: ``"-9"`` in every column, or ``"age=99"`` in one.
    blank_state
        Whether a panel's blank state means ``"alive"`` in an unknown state, or is ``"missing"``
        and says nothing, not even that the person was alive.
    drop_invalid
        Leave out, with a tally, the records that would otherwise be refused as incomplete or
        impossible.
    """

    columns: dict[str, str] = Field(default_factory=dict)
    states: dict[str, str] = Field(default_factory=dict)
    sexes: dict[str, Sex] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    time_unit: Literal["years", "months", "weeks", "days"] | None = None
    age_width: PositiveInt | None = None
    missing: tuple[str, ...] = added(())
    blank_state: Literal["alive", "missing"] | None = None
    drop_invalid: bool = added(False)


class DataSource(Layout):
    """A data set: a file or ``example:NAME``, its layout, and the part of it to use.

    Parameters
    ----------
    path
        Counts, a panel, a survey file or deaths.
    years, ages, sex
        Keep only these; the ranges include both ends. For Lee-Carter, the sex ``"both"`` is the
        total population as one series.
    survey, trigger, variables, weights
        For a survey file: its layout, the benefit trigger, renamed variables, and whether to use
        its weights.
    exposures, health, bad_health
        For Lee-Carter: the other files, and the answers that count as bad health.
    """

    path: str
    years: Span | None = None
    ages: Span | None = None
    sex: Population | None = None
    survey: str | None = None
    trigger: Literal["2-adl", "3-adl", "2-adl-or-cognitive", "adl-count"] | None = None
    variables: dict[str, str] = Field(default_factory=dict)
    weights: bool = False
    exposures: str | None = None
    health: str | None = None
    bad_health: Literal["poor", "fair-or-poor"] | None = None
