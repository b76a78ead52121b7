"""Rates that the data cannot tell, however many draws are taken."""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.visits import clock_of, firsts
from bayes_ltc.inference.multistate.count_totals import transition_of
from bayes_ltc.inference.multistate.information import Information
from bayes_ltc.inference.multistate.unseen import has_own_prior
from bayes_ltc.posterior.design import design_matrix
from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.hidden import MISREPORT, SETTLING
from bayes_ltc.spec.multistate import MultiState

_VAGUE = 10.0
"""Default priors are made this many times wider, so that they only keep the search finite."""
_CLEAR = 0.2
"""A log rate whose standard error is below this needs no further look."""
_FAR, _MOVES_A_GAP, _STRIDE = 10.0, 5.0, 1.2
"""A rate is tried at this many times its mode, and this many moves between visits at least."""
_NO_WORSE = 1.92
"""The fall in log-likelihood at the end of a 95% interval."""
_LOOSE, _MANY_EVENTS = 2.0, 25.0
"""On a ridge a log rate has this standard error, though with the others known it would be as well
measured as by this many events."""
_IN_STEP = 0.99
_UNMOVED = 0.7
"""A posterior SD above this share of the prior's owes over half its precision to the prior."""


def _levels(information: Information, cells: Counts) -> np.ndarray:
    """The matrix from coefficients to each transition's log rate in its average cell."""
    free, table = information.free, cells.table
    place = transition_of(free.model, table)
    weights = (place == np.arange(len(free.model.transitions))[:, None]) * table["exposure"].values
    weights[~weights.any(axis=1)] = table["exposure"]
    mean = weights @ design_matrix(free.model, table, centred=True) / weights.sum(axis=1)[:, None]
    return np.einsum("st,cst->sc", mean, free.slopes(np.eye(len(free.mean))))


class _Profile:
    """The log-likelihood as a function of the intercepts, with the slopes kept at the mode."""

    def __init__(self, information: Information, sd: np.ndarray) -> None:
        self.information, self.sd = information, sd
        self.all = np.arange(len(information.free.model.transitions))

    def _density(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        distance = (point - self.information.free.mean) / self.sd
        value, gradient = self.information(point)
        return value - distance @ distance / 2, gradient - distance / self.sd

    def climb(
        self, start: np.ndarray, free: np.ndarray, enough: float = np.inf
    ) -> tuple[float, np.ndarray]:
        """The highest value that moving these intercepts reaches, or one that is high enough."""
        if not len(free):
            return self._density(start)[0], start
        stiffness = self.information.curvature[np.ix_(free, free)] + np.diag(self.sd[free] ** -2)
        axes = np.zeros((len(start), len(free)))
        axes[free] = np.linalg.inv(np.linalg.cholesky(stiffness + np.eye(len(free)))).T

        def loss(steps: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._density(start + axes @ steps)
            return (-value, -gradient @ axes) if np.isfinite(value) else (1e30, 0 * steps)

        def stop(intermediate_result: OptimizeResult) -> None:
            if -intermediate_result.fun > enough:
                raise StopIteration

        options = {"maxfun": 40, "ftol": 0, "gtol": 0.1}
        found = minimize(
            loss, np.zeros(len(free)), jac=True, method="L-BFGS-B", callback=stop, options=options
        )
        return -float(found.fun), start + axes @ found.x

    @cached_property
    def floor(self) -> float:
        return self.climb(self.information.mode, self.all)[0] - _NO_WORSE

    def follow(self, s: int, rise: float) -> np.ndarray | None:
        """How the intercepts change if one rises so far; None if the likelihood falls on the way.

        It goes in steps, because most rates fail at the first, and fast rates are slow to compute.
        """
        mode = self.information.mode
        steps, point, stride = int(np.ceil(rise / _STRIDE)), mode, np.zeros(len(mode))
        stride[s] = rise / steps
        for _ in range(steps):
            value, reached = self.climb(point + stride, np.delete(self.all, s), self.floor + 1)
            if value < self.floor:
                return None
            point, stride = reached, np.maximum(reached - point, 0).clip(max=stride[s])
        return (point - mode)[self.all]


def unidentified(information: Information, panel: Panel, cells: Counts) -> list[str]:
    """The transitions whose rates the default priors decide, although the rates matter.

    Either the likelihood is as high when the move is made many times between visits, or it fixes
    only a combination of several rates. A rate that is merely too small to measure is neither.
    """
    free, table = information.free, panel.table
    model, size = free.model, len(free.model.transitions)
    default = np.array([not has_own_prior(model, "intercept", n) for n in model.transitions])
    sd = free.sd.copy()
    sd[:size][default] *= _VAGUE
    levels, curvature = _levels(information, cells), information.curvature
    scaled = np.linalg.inv(np.eye(len(sd)) + curvature * np.outer(sd, sd))
    error = np.sqrt(np.diag((levels * sd) @ scaled @ (levels * sd).T))
    events = np.diag(curvature)[:size]
    found = default & (error > _LOOSE) & (events > _MANY_EVENTS)

    gap = table[clock_of(table)].diff()[~firsts(table)].median()
    moves = gap * np.exp(levels @ information.mode)
    profile = _Profile(information, sd)
    for s in np.flatnonzero(default & (error > _CLEAR) & (moves * (1 + 3 * error) > 1)):
        if found[s]:
            continue
        change = profile.follow(int(s), np.log(max(_FAR, _MOVES_A_GAP / moves[s])))
        if change is not None:
            found[s] = True
            found |= default & (change > np.log(_FAR) / 2) & (events > 1)
    return [model.transitions[s] for s in np.flatnonzero(found)]


def unidentified_doubt(names: list[str]) -> str:
    return (
        f"The data do not identify the rate of {listing(names, 20)}: very different rates explain "
        "the visits as well, so the default priors decide. The visits may be too few, or too far "
        "apart for these moves. Drop or merge states or transitions, or state what is known under "
        f'[model.priors] (priors= in Python), as in "intercept[{names[0]}]" = '
        "{lower = ..., upper = ...}."
    )


def left_to_priors(model: MultiState, hidden: np.ndarray) -> list[str]:
    """A note on the misreports or phases of which the data say little, from their sampled draws."""
    names = [
        each.label
        for each, draws in zip(model.hidden, hidden.T, strict=True)
        if each.variable in (MISREPORT, SETTLING)
        and draws.std() > _UNMOVED * model.hidden_prior(each).sd
    ]
    if not names:
        return []
    return [
        f"The data say less than the priors do of {listing(names)}: too few people are seen "
        "several times around a change of state, or the effect is not there. Results depend on "
        f'those priors, so state what is known, as "{names[0]}" under [model.priors] (priors= in '
        "Python), or leave the setting out."
    ]


def confounded(model: MultiState, cells: Counts) -> list[str]:
    """Doubts about pairs of variables that move in step, as age and time do in one cohort."""
    guessed = [
        name
        for name in model.variables
        if name not in model.steps
        and not any(has_own_prior(model, name, each) for each in model.transitions)
    ]
    design, weights = design_matrix(model, cells.table), cells.table["exposure"]
    columns = {name: design[:, model.all_terms.index(name)] for name in guessed}
    doubts = []
    for (one, x), (other, y) in combinations(columns.items(), 2):
        # Both levels of one factor add up to the intercept, and any life has only one of them.
        if not np.ptp(x) or not np.ptp(y) or ((x + y == 1) & (x * y == 0)).all():
            continue
        (xx, xy), (_, yy) = np.cov(x, y, aweights=weights, ddof=0)
        if xy**2 > _IN_STEP * xx * yy:
            fewer = "choose the static variant" if "trend" in (one, other) else "leave one out"
            doubts.append(
                f"The data cannot tell the effect of {one} from that of {other}, because the two "
                f"move in step, so the priors share it out: {fewer}, or give {other} a prior "
                "under [model.priors] (priors= in Python)."
            )
    return doubts
