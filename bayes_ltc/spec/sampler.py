"""How the posterior is sampled."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.limits import MAX_DRAWS, check_limit


class Sampler(Spec):
    """Settings of the No-U-Turn sampler.

    Parameters
    ----------
    seed
        Fixes the draws and every projection made from them.
    chains, draws, tune
        The number of chains, and of kept and of warm-up draws in each.
    target_accept
        Higher values take smaller steps. By default each model's own choice, and if any draw
        diverges the sampling starts again at 0.99.
    sampler
        ``"nutpie"`` or PyMC's own, ``"pymc"``.
    group_intervals
        Let a weighted sample of a large panel's intervals stand in for them all. The draws are
        checked against the full likelihood.
    """

    seed: int = Field(default=0, ge=0, lt=2**63)
    chains: int = Field(default=4, ge=2, le=64)
    draws: int = Field(default=1000, ge=4)
    tune: int = Field(default=400, ge=1, le=MAX_DRAWS)
    target_accept: float | None = Field(default=None, gt=0, lt=1)
    sampler: Literal["nutpie", "pymc"] = "nutpie"
    group_intervals: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_limit("draws", self.chains * self.draws, MAX_DRAWS)
        return self
