"""Priors that the data contradict, and that move the answer all the same."""

import numpy as np

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.plausibility import deaths_of
from bayes_ltc.data.standard import standard_exposure
from bayes_ltc.inference.multistate.count_totals import transition_of
from bayes_ltc.inference.multistate.information import Information
from bayes_ltc.inference.multistate.unseen import has_own_prior
from bayes_ltc.posterior.design import design_matrix
from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.multistate import Coefficient, MultiState
from bayes_ltc.spec.states import ends

_SURPRISE, _GROSS_SURPRISE, _PULL = 3.5, 5.0, 0.5
_MISPLACED_SURPRISE, _MISPLACED_PULL = 2.5, 1.0
"""The default prior of mortality, at an age that the data never reach, bends the slope."""
_MOST_NAMED = 3


def _dispersion(information: Information, cells: Counts) -> float:
    """Pearson's factor, by which Poisson counts overstate what overdispersed ones can tell."""
    model, table = information.free.model, cells.table
    if not model.overdispersion:
        return 1.0
    slopes = information.free.slopes(information.mode)[transition_of(model, table)]
    log_rates = (design_matrix(model, table, centred=True) * slopes).sum(axis=1)
    expected = standard_exposure(model, table) * np.exp(log_rates)
    excess = ((table["count"].to_numpy() - expected) ** 2 - expected).sum() / (expected**2).sum()
    return 1 + max(float(excess), 0.0) * float((expected**2).sum() / expected.sum())


def _prior_sds(information: Information) -> np.ndarray:
    """The priors' SDs, widened by the level and the slope that a frailty's walk can take up."""
    free, periods = information.free, information.periods
    if free.model.variant != "frailty":
        return free.sd
    step = np.max(free.loading_mean**2 + free.loading_sd**2)
    slack = {"intercept": step * periods / 2, "trend": step / periods}
    terms = [each.term for each in free.model.coefficients[: len(free.sd)]]
    return np.sqrt(free.sd**2 + [slack.get(term, 0.0) for term in terms])


def _is_own(model: MultiState, coefficient: Coefficient) -> bool:
    return any(has_own_prior(model, coefficient.term, each) for each in coefficient.transitions)


def _is_default_mortality(model: MultiState, coefficient: Coefficient) -> bool:
    dies = ends(coefficient.transitions[0])[1] in deaths_of(model)
    return dies and coefficient.term == "intercept" and not _is_own(model, coefficient)


def _misplaced(model: MultiState, cells: Counts) -> bool:
    """Whether the priors are stated at an age outside the data."""
    if "age" not in model.variables:
        return False
    return not cells.table["age"].min() <= model.reference_age <= cells.table["age"].max()


def _remedy(model: MultiState, cells: Counts, doubted: list[Coefficient], standard: bool) -> str:
    if standard:
        return "Check that the standard suits these lives and their definitions, or raise --width."
    first = doubted[0]
    wider = (
        f'give "{first.term}[{first.transitions[0]}]" a wider prior under [model.priors] '
        "(priors= in Python)"
    )
    if _misplaced(model, cells) and not all(_is_own(model, each) for each in doubted):
        youngest, oldest = cells.table["age"].agg(["min", "max"])
        return (
            f"The priors are stated at age {model.reference_age:g}, and the ages run from "
            f"{youngest:.3g} to {oldest:.3g}. If those are ages in years, set reference_age in "
            f"the model to one of them, or {wider}."
        )
    return f"Check the data's units and labels, or {wider}."


def prior_conflicts(information: Information, cells: Counts, skip: set[str]) -> list[str]:
    """A doubt about the priors that are far from what all else says, and that pull.

    In a normal approximation each prior is left out in turn. Its surprise is the distance from its
    mean to the estimate without it, in SDs of that distance; its pull is how far it moves the
    posterior, in posterior SDs. Priors on every coefficient, as credibility sets, are meant to
    pull, so they must be further off. The transitions to ``skip`` have been spoken of already.
    """
    free, model, sd = information.free, information.free.model, _prior_sds(information)
    dispersion = _dispersion(information, cells)
    curvature = information.curvature * np.outer(sd, sd) / dispersion
    gradient = information(information.mode)[1] * sd / dispersion
    covariance = np.linalg.inv(np.eye(len(sd)) + curvature)
    distance = covariance @ (gradient + curvature @ ((information.mode - free.mean) / sd))
    # The data's share of each posterior precision, in a form that is exact when it is tiny.
    share = np.maximum(np.diag(covariance @ curvature), 1e-300)
    surprise = np.abs(distance) / np.sqrt(share)
    pull = np.abs(distance) * np.sqrt(np.diag(covariance)) / share
    coefficients = model.coefficients[: len(sd)]
    standard = len(sd) > 2 and all(_is_own(model, each) for each in coefficients)
    standard |= model.standard is not None
    far = (surprise > (_GROSS_SURPRISE if standard else _SURPRISE)) & (pull > _PULL)
    if _misplaced(model, cells):
        levels = np.array([_is_default_mortality(model, each) for each in coefficients])
        far |= levels & (surprise > _MISPLACED_SURPRISE) & (pull > _MISPLACED_PULL)
    worst = [k for k in np.argsort(-surprise) if far[k] and set(coefficients[k].transitions) - skip]
    if not worst:
        return []
    details = [
        f"{coefficients[k].label} ~ {model.prior_of(coefficients[k])} (the data put it far "
        f"{'higher' if distance[k] > 0 else 'lower'})"
        for k in worst
    ]
    remedy = _remedy(model, cells, [coefficients[k] for k in worst], standard)
    return [
        f"The data contradict a prior, which pulls the answer away from them: "
        f"{listing(details, _MOST_NAMED)}. {remedy}"
    ]
