"""The checks around a multi-state fit, in the order in which they can be made."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.crude_checks import check_crude_rates, unless_meant
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.missing_codes import code_doubts
from bayes_ltc.data.panel import Panel
from bayes_ltc.inference.multistate.answer_checks import falling_mortality, impossible_expectancy
from bayes_ltc.inference.multistate.duration_doubts import duration_doubts
from bayes_ltc.inference.multistate.identification import (
    confounded,
    left_to_priors,
    unidentified,
    unidentified_doubt,
)
from bayes_ltc.inference.multistate.information import Information
from bayes_ltc.inference.multistate.prior_conflict import prior_conflicts
from bayes_ltc.inference.multistate.unseen import unobserved, unseen_transitions
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.spec.errors import listing, warn
from bayes_ltc.spec.multistate import MultiState

_KEPT = (
    "The table's rates of {} are kept as given, with no uncertainty: the data have no time at risk "
    "of these moves, or the model lists them as unadjusted."
)


class Doubts:
    """A fit's doubts and notes, each raised once and as soon as it is known.

    One fault shows in many ways, so a later check keeps quiet about what an earlier one explained.
    """

    def __init__(self, model: MultiState, used: Counts | Panel, cells: Counts) -> None:
        self.model, self.used, self.cells = model, used, cells
        self.doubts: list[str] = []
        self.notes: list[str] = []
        self.unidentified: list[str] = []
        self._explained: set[str] = set()

    def tell(self, doubts: Sequence[str] = (), notes: Sequence[str] = ()) -> None:
        self.doubts += doubts
        self.notes += notes
        for text in (*doubts, *notes):
            warn(text)

    def check_data(self, given: Counts | Panel | Episodes) -> None:
        """What counting shows. Data that are impossible are refused."""
        doubts, notes = check_crude_rates(self.model, given, self.cells)
        # Any doubts that the data gained since they were given have just been raised.
        for text in given.info.doubts:
            warn(text)
        self.tell([*doubts, *code_doubts(given.table, self.model.covariates)], notes)
        lacking, self._explained = unobserved(self.model, self.used, self.cells)
        self.tell([*lacking, *confounded(self.model, self.cells)])
        if self.model.standard and (kept := self.model.unadjusted):
            self.tell(notes=[_KEPT.format(listing(kept, 20))])
            self._explained |= set(kept)
        if doubts:
            self._explained = set(self.model.transitions)

    def check_mode(self, information: Information, *, own_priors: bool = True) -> None:
        """What the shape of the likelihood shows, before any draw is made."""
        if isinstance(self.used, Panel):
            self.unidentified = unidentified(information, self.used, self.cells)
        if news := [name for name in self.unidentified if name not in self._explained]:
            self.tell([unidentified_doubt(news)])
        self._explained |= set(self.unidentified)
        unseen = unseen_transitions(self.model, self.cells)
        self.tell(notes=[text for name, text in unseen.items() if name not in self._explained])
        if own_priors:
            self.tell(prior_conflicts(information, self.cells, {*self._explained, *unseen}))

    def check_answer(self, draws: Draws, hidden: np.ndarray, periods: int) -> None:
        """What only the draws show."""
        fitted = self.model, self.cells, draws, periods
        # The matrices are small, so threads would only wait for each other.
        with threadpool_limits(1, user_api="blas"):
            # A table gives the shape by age, and a gross departure from it is a prior's conflict.
            if not (self.doubts or self.model.standard):
                self.tell(falling_mortality(*fitted))
            if not (self.doubts or self.model.standard):
                self.tell(*unless_meant(impossible_expectancy(*fitted), self.used.info))
        self.tell(notes=left_to_priors(self.model, hidden))
        if isinstance(self.used, Counts):
            self.tell(duration_doubts(self.model, self.used, draws))
