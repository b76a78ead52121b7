"""Benefits over premiums, and the rise in premiums that brings that ratio to a target."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.pricing.premiums import expected_premiums, horizon_of, policy_list
from bayes_ltc.pricing.streams import premium_stream
from bayes_ltc.pricing.valuation import benefits_of, issue_values, streams_of
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.results import for_lives, future_of, labelled, with_warnings
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.lives import Life, Lives, as_list
from bayes_ltc.spec.policies import Policy

_PERCENT = 20
"""A target this high is a percentage. Old policies' future loss ratios can be well above 1."""

_IMPLAUSIBLE = 8
"""A loss ratio this many times above or below 1 suggests a premium for the wrong period."""


def _check_positive(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} is a number above 0, not {value!r}")


def check_target(target: float | None) -> None:
    if target is None:
        return
    _check_positive("target", target)
    if target >= _PERCENT:
        raise InputError(
            f"give target as a fraction: {target / 100:g} for {target:g}%, not {target:g}"
        )


def ratios(
    benefits: Any, premiums: Any, target: float | None, raised: Any = None
) -> dict[str, Any]:
    """The loss ratio of present values and, given a target, the increase that would meet it.

    ``raised`` is the part of ``premiums`` that bears the increase, by default all. Where there is
    nothing to divide by, the answer is NaN.
    """

    def over(above: Any, below: Any) -> Any:
        return above / xr.where(below > 0, below, np.nan)

    found = {"loss_ratio": over(benefits, premiums)}
    if target is not None:
        shortfall = benefits / target - premiums
        found["rate_increase"] = over(shortfall, premiums if raised is None else raised)
    return found


def _unit_values(future: Future, life: Life, policy: Policy, from_year: int) -> xr.Dataset:
    """The value of the benefits, of a premium of 1, and of that premium from a policy year on."""
    streams = streams_of(future, life, [policy])
    level = premium_stream(future.graph, policy)
    values = issue_values(
        future, life, streams + [level._replace(ends=from_year)] * bool(from_year)
    )
    annuity = values[level] if policy.premium == "level" else np.ones(future.size)
    raised = annuity - values[level._replace(ends=from_year)] if from_year else annuity
    if not (raised > 0).all():
        raise InputError(
            f"a life aged {life.age} in state {life.state} would pay no premium from policy year "
            f"{from_year} on, so there is none to raise"
        )
    benefits = benefits_of(future, policy, values)
    return labelled(future, {"benefits": benefits, "annuity": annuity, "raised": raised})


def _charged(future: Future, lives: list[Life], policy: Policy, premium: Any) -> list[float]:
    """Each life's premium. A stress changes the experience, not the price that was agreed."""
    if premium is None:
        plain = future_of(future.fit, future.basis.replace(stress=None))
        priced = [expected_premiums(plain, plain.complete(life), [policy]) for life in lives]
        return [float(each[policy.quantity].mean()) for each in priced]
    amounts = list(premium) if np.ndim(premium) else [premium] * len(lives)
    if len(amounts) != len(lives):
        raise InputError(f"give one premium, or one for each of the {len(lives)} lives")
    for amount in amounts:
        _check_positive("premium", amount)
    return [float(amount) for amount in amounts]


def loss_ratio(
    fit: Fit,
    lives: Lives,
    policy: Policy | None = None,
    *,
    premium: float | Sequence[float] | None = None,
    target: float | None = None,
    from_year: int = 0,
    **basis: Any,
) -> xr.Dataset:
    """The lifetime loss ratio at a given premium, and the rate increase that restores a target.

    Parameters
    ----------
    policy
        By default `LTC` cover, or an `Annuity` if the model has no disabled states.
    premium
        The gross premium charged, as `price` states it: a single premium, or each instalment of a
        level one. One for all the lives, or one for each. By default the mean of `price` without
        any stress.
    target
        The loss ratio wanted, as a fraction. By default the one that the policy's loadings allow
        for, (1 - expense) / (1 + profit).
    from_year
        The policy year, counted from 0, from which level premiums bear the increase.

    Returns
    -------
    xarray.Dataset
        Over (chain, draw), and ``life`` for a list. ``loss_ratio`` is the present value of benefits
        over that of gross premiums, for many such lives. ``rate_increase`` is the rise that would
        bring that draw to the target, 0.25 for 25%: its mean brings the mean loss ratio there, if
        it applies from issue, and its 90% quantile meets the target with a chance of 90%. Whoever
        still pays premiums pays the increase, and nobody lapses or cuts their cover because of it.
    """
    future = future_of(fit, basis)
    chosen = policy_list(fit, None if policy is None else [policy])[0]
    future.horizon = horizon_of([chosen])
    check_target(target)
    target = 1 / chosen.gross_up if target is None else target
    if not isinstance(from_year, Integral) or from_year < 0:
        raise InputError(f"from_year is a policy year, 0 or more, not {from_year!r}")
    if from_year and chosen.premium == "single":
        raise InputError("from_year needs premium = 'level': a single premium is paid at issue")
    amounts = _charged(future, as_list(lives), chosen, premium)
    values = for_lives(future, lives, lambda life: _unit_values(future, life, chosen, from_year))
    charged = xr.DataArray(amounts, dims="life") if "life" in values.dims else amounts[0]
    found = ratios(
        values["benefits"], values["annuity"] * charged, target, values["raised"] * charged
    )
    means = np.atleast_1d(found["loss_ratio"].mean(("chain", "draw")))
    if (
        premium is not None
        and (odd := means[(means > _IMPLAUSIBLE) | (means < 1 / _IMPLAUSIBLE)]).size
    ):
        meaning = "one instalment" if chosen.premium == "level" else "a single premium"
        future.notes[f"A loss ratio of {odd[0]:.3g} is unusual: is the premium {meaning}?"] = None
    labels = {"premium": charged, "target": target} | (
        {"from_year": from_year} if from_year else {}
    )
    return with_warnings(future, xr.Dataset(found).assign_coords(labels))
