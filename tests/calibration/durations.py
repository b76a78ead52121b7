"""Synthetic dated stays from a prior with bands of duration, and what is ranked in their fits.

The simulator shares no code with the product's. A third of the lives are first seen on a claim of
some age, which does not depend on the truth, and everyone is censored at a time of their own.
"""

import numpy as np
import pandas as pd

import bayes_ltc as bl
from tests.calibration.multistate import (
    LIFE,
    ORIGIN,
    PERIOD,
    STATES,
    _seed,
    cells_of,
    log_rates,
    model_of,
    quantities,
)

EDGES = np.array([1, 3, 6, 12, 24])
PEOPLE = 600


def _steps(fit):
    """(draw, edge, exit of D)."""
    steps = [fit.posterior[f"past_month_{edge}"].to_numpy().reshape(-1, 2) for edge in EDGES]
    return np.stack(steps, axis=1)


def _stays(truth, rng):
    source, target = np.array([[list(STATES).index(s) for s in p] for p in truth.model.pairs]).T
    factors = np.vstack([np.zeros(2), _steps(truth)[0].cumsum(axis=0)])
    time, until = ORIGIN + rng.uniform(0, 2, PEOPLE), ORIGIN + rng.uniform(4, 8, PEOPLE)
    birth, female = ORIGIN - rng.uniform(60, 90, PEOPLE), rng.random(PEOPLE) < 0.5
    state = (rng.random(PEOPLE) < 1 / 3).astype(int)
    seen, since, rows = time.copy(), time - state * rng.exponential(1.0, PEOPLE), []
    while len(who := np.flatnonzero((state < 2) & (time < until))):
        now = time[who] + 1e-9
        band = np.searchsorted(EDGES / 12, now - since[who])
        logs = log_rates(truth.posterior, now - birth[who], female[who], now)[0]
        logs[:, source == 1] += factors[band]
        change = np.minimum.reduce(
            [
                birth[who] + np.floor(now - birth[who]) + 1,
                ORIGIN + PERIOD * ((now - ORIGIN) // PERIOD + 1),
                since[who] + np.append(EDGES / 12, np.inf)[band],
                until[who],
            ]
        )
        waits = rng.exponential(size=logs.shape) / np.exp(logs)
        waits[source != state[who, None]] = np.inf
        jumps = time[who] + waits.min(axis=1) < change
        time[who] = np.minimum(time[who] + waits.min(axis=1), change)
        to = target[waits.argmin(axis=1)]
        stay = {
            "id": who,
            "sex": np.where(female[who], "female", "male"),
            "state": STATES[state[who]],
            "to": np.where(jumps, STATES[to], None),
            "age": seen[who] - birth[who],
        }
        stay |= {"start": seen[who], "end": time[who], "since": since[who]}
        rows.append(pd.DataFrame(stay)[jumps | (time[who] >= until[who])])
        moved = who[jumps]
        state[moved], seen[moved], since[moved] = to[jumps], time[moved], time[moved]
    return bl.read_episodes(pd.concat(rows, ignore_index=True))


def _with_claims(fit, seed):
    found, steps = quantities(fit, seed), _steps(fit)
    for at, edge in enumerate(EDGES):
        found |= {f"month {edge} D->{to}": steps[:, at, k] for k, to in enumerate(["H", "Dead"])}
    held = bl.reserves(fit, LIFE, bl.LTC(), seed=seed)["reserve"].sel(policy_year=10)
    for row in ("D", "D for 12 months", "D for 24 months"):
        found[f"reserve, {row}"] = held.sel(in_state=row).to_numpy().ravel()
    length = bl.continuance(fit, LIFE.replace(age=80), months=1, seed=seed)["mean_claim_months"]
    return found | {"mean length of a claim": length.to_numpy().ravel()}


def episodes(rng, sampler):
    model = model_of("trend", duration_months={"D": EDGES.tolist()})
    cells = cells_of(model, periods=4).merge(
        pd.Series([0, *EDGES], name="duration_months"), "cross"
    )
    truth = bl.prior_fit(model, bl.Counts(cells), draws=2, seed=_seed(rng))
    fit = bl.fit(model, _stays(truth, rng), seed=_seed(rng), **sampler)
    return fit, _with_claims(truth, _seed(rng)), _with_claims(fit, _seed(rng))
