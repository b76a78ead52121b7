"""The design of a synthetic survey."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.limits import MAX_PERIODS, MAX_SIMULATED_PEOPLE
from bayes_ltc.spec.sources import Span


class Survey(Spec):
    """A closed cohort, interviewed in waves.

    Parameters
    ----------
    people, ages
        The number recruited, and their range of ages; the young are the most numerous.
    start, waves, spacing
        The first wave's year (by default the model's origin), the number of waves, and the years
        between them.
    fieldwork
        The years over which each wave's interviews are spread.
    seed, draw
        The random seed, and which of the fit's draws is the truth.
    """

    people: int = Field(default=37_000, ge=1, le=MAX_SIMULATED_PEOPLE)
    ages: Span = (50, 95)
    start: float | None = None
    waves: int = Field(default=9, ge=2, le=MAX_PERIODS)
    spacing: PositiveFloat = 2.0
    fieldwork: NonNegativeFloat = 0.5
    seed: int = Field(default=0, ge=0)
    draw: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 2 * self.fieldwork >= self.spacing:
            raise ValueError("fieldwork must be under half the spacing, or waves would overlap")
        if self.ages[0] == self.ages[1]:
            raise ValueError("ages must span at least one year")
        return self
