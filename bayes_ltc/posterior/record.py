"""Where a fit came from, and whether it can be trusted."""

import math
from typing import Literal

from pydantic import Field

from bayes_ltc.data.info import DataInfo
from bayes_ltc.spec.analysis import files_in
from bayes_ltc.spec.base import Spec, added
from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.sampler import Sampler

MAX_R_HAT = 1.01
MIN_EFFECTIVE_SIZE = 400
MAX_GROUPING_ERROR = 0.5


def stands_in(grouping_error: float | None) -> bool:
    """Whether a sampled likelihood is near enough to the full one, which itself has no error."""
    return grouping_error is None or grouping_error <= MAX_GROUPING_ERROR


class Diagnostics(Spec):
    """The worst R-hat and effective sizes over all reported parameters, and the divergences.

    ``grouping_error`` is the SD, over draws, of the full minus the sampled log-likelihood of
    a panel. It bounds the shift of any posterior mean, in posterior SDs, to first order.
    ``unidentified`` are the transitions whose rates the data cannot tell.
    """

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    worst_parameter: str
    grouping_error: float | None = None
    unidentified: tuple[str, ...] = added(())

    @property
    def r_hat_text(self) -> str:
        """With more places where three would make it seem to equal its limit."""
        return f"{self.r_hat:.{5 if round(self.r_hat, 3) == MAX_R_HAT else 3}f}"

    @property
    def fewest_draws(self) -> int:
        return math.floor(min(self.ess_bulk, self.ess_tail))

    @property
    def problems(self) -> list[str]:
        """What is wrong, each with what to try."""
        size = self.fewest_draws
        remedies = {}
        if self.r_hat > MAX_R_HAT:
            remedies[
                f"the chains disagree (R-hat {self.r_hat_text} for {self.worst_parameter}, above "
                f"{MAX_R_HAT})"
            ] = "raise draws and tune, or use fewer terms"
        if size < MIN_EFFECTIVE_SIZE:
            few = f"there are too few effective draws ({size}, below {MIN_EFFECTIVE_SIZE})"
            remedies[few] = "raise draws"
        if self.divergences:
            remedies[f"{self.divergences} draws diverged"] = (
                "tighten the priors of rarely seen transitions, or set target_accept above 0.99"
            )
        found = [f"{symptom}: {remedy}" for symptom, remedy in remedies.items()]
        if found and self.unidentified:
            found = [
                f"{' and '.join(remedies)}: the data do not identify the rate of "
                f"{listing(self.unidentified, 20)}, which longer sampling cannot mend"
            ]
        if not stands_in(self.grouping_error):
            found.append(
                f"grouping intervals moved the log-likelihood (SD {self.grouping_error:.2f}): "
                "turn group_intervals off"
            )
        return found

    @property
    def verdict(self) -> str:
        if self.problems:
            return f"The fit has NOT converged, so do not rely on it: {'; '.join(self.problems)}."
        return (
            f"The fit has converged: R-hat at most {self.r_hat_text} (limit {MAX_R_HAT}), at least "
            f"{self.fewest_draws:,} effective draws ({MIN_EFFECTIVE_SIZE} needed) and no "
            "divergences."
        )


class Record(Spec):
    """A fit's provenance.

    ``years`` are the starts of the first and last observed periods, ``ages`` the range observed,
    and ``notes`` the reasons for care that go with every result. ``doubts`` are signs, found in
    fitting and not in reading, that the answer is wrong. Draws that the user sampled in PyMC
    have a ``pymc_model`` and no ``sampler``.
    """

    kind: Literal["counts", "panel", "episodes", "surfaces", "published", "table", "prior"]
    data: DataInfo = Field(default_factory=DataInfo)
    digest: str | None = None
    years: tuple[float, float] | None = None
    ages: tuple[float, float] | None = None
    sexes: tuple[str, ...] = ()
    sampler: Sampler | None = None
    sampling_seconds: float | None = None
    diagnostics: Diagnostics | None = None
    versions: dict[str, str] = Field(default_factory=dict)
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = added(())
    shareable: bool = added(False)
    pymc_model: Literal["as built", "extended", "with another likelihood"] | None = added(None)

    @property
    def extended(self) -> bool:
        """Whether the draws may be of other priors or data than the model and digest say."""
        return self.pymc_model not in (None, "as built")

    @property
    def given(self) -> bool:
        """Whether the rates are a paper's or a table's, and so rest on no data here."""
        return self.kind in ("published", "table")

    @property
    def kind_in_words(self) -> str:
        """For rates that were not fitted to data."""
        return "a table of rates" if self.kind == "table" else f"a {self.kind} set"

    @property
    def files(self) -> list[str]:
        """The files that the data were read from."""
        source = self.data.source.to_dict() if self.data.source else {}
        return [path for _, path in files_in(source, "data")]

    @property
    def all_doubts(self) -> tuple[str, ...]:
        return (*self.data.doubts, *self.doubts)

    @property
    def last_year(self) -> int | None:
        """The first whole year that starts in the last observed period."""
        return math.ceil(self.years[1] - 1e-9) if self.years else None
