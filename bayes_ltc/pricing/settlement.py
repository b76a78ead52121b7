"""A stream's payments on given life histories.

This follows the contract's wording month by month and shares no logic with the exact ledgers,
so each checks the other.
"""

import numpy as np

from bayes_ltc.markov.graph import kernel
from bayes_ltc.pricing.streams import Stream

_KINDS = ("care", "annuity", "death", "premium")
_CARE, _ANNUITY, _DEATH, _PREMIUM = range(4)
_NOTHING = 1e-9
"""Months of a limit that are only rounding."""

_MODULUS, _MULTIPLIER = 2**31 - 1, 48271
"""Park and Miller's generator, which gives every stream of a history the same days of onset."""


def settle(
    stream: Stream,
    states: np.ndarray,
    patience: np.ndarray,
    disabled: np.ndarray,
    weights: np.ndarray,
    lapse_forces: np.ndarray,
    first_month: int,
    months_in_state: int = 0,
    waited: int = 0,
    used: float = 0.0,
) -> np.ndarray:
    """The present value of one stream on each history, and its months of care paid: (2, history).

    ``states`` are (history, month end), from the start. ``weights`` are the growth and discount of
    each month's payment, until the stream ends, and ``first_month`` is the first after any
    deferral. A policy lapses once its ``lapse_forces``, summed over month ends not disabled, pass
    its ``patience``, a standard exponential. At the start it has ``waited`` months before its
    present stay, and has ``used`` months of its limit.
    """
    amounts = np.array(stream.amounts, dtype=float)
    return _settle(
        states,
        patience,
        disabled,
        np.asarray(weights, dtype=float),
        np.asarray(lapse_forces, dtype=float),
        first_month,
        months_in_state,
        waited,
        float(used),
        _KINDS.index(stream.kind),
        amounts,
        amounts / (amounts.max() or 1.0),
        float(stream.waiting_months),
        stream.wait_once,
        float(stream.limit_months or np.inf),
        stream.pooled,
        stream.waiver,
        stream.stops_when_exhausted,
        float(stream.death_benefit),
        float(stream.offset_months or np.inf),
    )


@kernel
def _settle(
    states: np.ndarray,
    patience: np.ndarray,
    disabled: np.ndarray,
    weights: np.ndarray,
    lapse_forces: np.ndarray,
    first_month: int,
    months_in_state: int,
    waited: int,
    used: float,
    kind: int,
    amounts: np.ndarray,
    sizes: np.ndarray,
    waiting: float,
    wait_once: bool,
    limit: float,
    pooled: bool,
    waiver: bool,
    stops_when_exhausted: bool,
    death_benefit: float,
    offset: float,
) -> np.ndarray:
    out = np.zeros((2, len(states)))
    for life in range(len(states)):
        state = states[life, 0]
        run = waited + 1 + months_in_state if disabled[state] else waited * wait_once
        served = disabled[state] and run - 1 >= waiting
        left, drawn, paid, lapsing = limit - used, used, 0.0, 0.0
        # The low digits of the patience say nothing of when the policy lapses.
        luck = 1 + int(patience[life] * 2.0**52) % (_MODULUS - 1)
        for month in range(len(weights)):
            if kind == _PREMIUM and (left > _NOTHING or not stops_when_exhausted):
                claiming = month >= first_month and served and left > _NOTHING
                if not (waiver and claiming and amounts[state] > 0):
                    out[0, life] += weights[month]
            state = states[life, month + 1]
            if state >= len(disabled):
                if kind == _DEATH and month >= first_month:
                    out[0, life] = weights[month] * death_benefit * max(1 - drawn / offset, 0.0)
                break
            if disabled[state]:
                served, run = run >= waiting, run + 1
                if not served and run > waiting:
                    # The claim began partway through a month, which may make up the odd days.
                    luck = luck * _MULTIPLIER % _MODULUS
                    served = run - 1 + luck / _MODULUS >= waiting
            else:
                served, run = False, run * wait_once
                lapsing += lapse_forces[month]
            if month >= first_month and amounts[state] > 0:
                if kind == _ANNUITY:
                    out[0, life] += weights[month] * amounts[state]
                elif served and left > _NOTHING:
                    whole = sizes[state] if pooled else 1.0
                    part = 1.0 if left >= whole else left / whole
                    left, drawn, paid = left - whole, drawn + part * sizes[state], paid + part
                    if kind == _CARE:
                        out[0, life] += weights[month] * amounts[state] * part
            if lapsing > patience[life]:
                break
        out[1, life] = paid
    return out
