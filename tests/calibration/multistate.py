"""Synthetic counts and panels from a multi-state prior, and what is ranked in their fits.

The simulators share no code with the likelihoods. Exposures and entry states do not depend on the
truth: the likelihood conditions on them, so they must tell nothing about it.
"""

import itertools

import numpy as np
import pandas as pd

import bayes_ltc as bl

ORIGIN, PERIOD, REFERENCE_YEAR = 2000, 2, 2004
LIFE = bl.Life(age=65, sex="female", year=2004, max_age=100)
STATES = np.array(["H", "D", "Dead"])


def model_of(variant, **settings):
    """Nothing is left for the data to decide, so the prior drawn from is the prior fitted."""
    clock = {"origin": ORIGIN, "period": PERIOD, "reference_year": REFERENCE_YEAR}
    # Half the default width, so that every truth leaves a population to observe.
    priors = {"trend": bl.Normal(sd=PERIOD / 25)}
    return bl.three_state(variant, terms=["age", "female"], priors=priors, **clock, **settings)


def cells_of(model, periods):
    years = ORIGIN + PERIOD * np.arange(periods)
    rows = itertools.product(model.pairs, range(60, 95, 5), ["female", "male"], years)
    cells = pd.DataFrame(
        [(*pair, *rest) for pair, *rest in rows], columns=["from", "to", "age", "sex", "year"]
    )
    return cells.assign(count=0, exposure=np.where(cells["from"] == "H", 300.0, 60.0))


def log_rates(posterior, age, female, year):
    """The papers' equation, as (draw, cell, transition)."""

    def draws(name):
        return posterior[name].to_numpy().reshape(-1, 1, posterior[name].shape[-1])

    t = 1 + ((np.asarray(year) - ORIGIN) // PERIOD).astype(int)
    terms = {"age": np.floor(age), "female": female, "trend": t}
    values = draws("intercept") + sum(draws(k) * np.asarray(v)[:, None] for k, v in terms.items())
    if "frailty" in posterior:
        values += draws("loading") * draws("frailty")[:, 0, t - 1, None]
    return values


def cell_log_rates(fit, cells):
    values = log_rates(fit.posterior, cells["age"], cells["sex"] == "female", cells["year"])
    own = [fit.model.pairs.index(pair) for pair in zip(cells["from"], cells["to"], strict=True)]
    return values[:, np.arange(len(cells)), own]


def quantities(fit, seed):
    """Draws by name. None changes when the frailty and its loadings both change sign."""
    posterior = fit.posterior
    values = {"log rate": log_rates(posterior, [75], [0], [REFERENCE_YEAR])[:, 0]}
    values |= {name: posterior[name].to_numpy() for name in ("age", "female", "trend")}
    if "frailty" in posterior:
        loading, frailty = posterior["loading"].to_numpy(), posterior["frailty"].to_numpy()
        values["intercept at 75"] = (posterior["intercept"] + 75 * posterior["age"]).to_numpy()
        values["loading^2"] = loading**2
        values["loading x last frailty"] = loading * frailty[..., -1:]
    found = {
        f"{name} {transition}": draws[..., column].ravel()
        for name, draws in values.items()
        for column, transition in enumerate(fit.model.transitions)
    }
    if "frailty" in posterior:
        found["product of two loadings"] = (loading[..., 0] * loading[..., 1]).ravel()
        found["last frailty^2"] = frailty[..., -1].ravel() ** 2
        found["second step^2"] = np.diff(frailty)[..., 0].ravel() ** 2
    found["LTC premium"] = bl.price(fit, LIFE, bl.LTC(), seed=seed)["ltc"].to_numpy().ravel()
    years = bl.expectancy(fit, LIFE, seed=seed)["life_expectancy"]
    return found | {"life expectancy": years.to_numpy().ravel()}


def _seed(rng):
    return int(rng.integers(2**32))


def frailty_counts(rng, sampler):
    model = model_of("frailty")
    cells = cells_of(model, periods=6)
    truth = bl.prior_fit(model, bl.Counts(cells), draws=2, seed=_seed(rng))
    cells["count"] = rng.poisson(cells["exposure"] * np.exp(cell_log_rates(truth, cells)[0]))
    fit = bl.fit(model, bl.read_counts(cells), seed=_seed(rng), **sampler)

    def with_likelihood(each):
        logs = cell_log_rates(each, cells)
        value = logs @ cells["count"].to_numpy() - np.exp(logs) @ cells["exposure"].to_numpy()
        return quantities(each, _seed(rng)) | {"log-likelihood": value}

    return fit, with_likelihood(truth), with_likelihood(fit)


def _advance(truth, rng, people, until):
    """Move everyone on to their time in ``until`` or to their death, one jump at a time."""
    time, state, birth, female = (people[k] for k in ("time", "state", "birth", "female"))
    source, target = np.array([[list(STATES).index(s) for s in p] for p in truth.model.pairs]).T
    while len(who := np.flatnonzero((state < 2) & (time < until))):
        now = time[who] + 1e-9
        rates = np.exp(log_rates(truth.posterior, now - birth[who], female[who], now)[0])
        rates *= source == state[who, None]
        birthday = birth[who] + np.floor(now - birth[who]) + 1
        new_period = ORIGIN + PERIOD * ((now - ORIGIN) // PERIOD + 1)
        change = np.minimum.reduce([birthday, new_period, until[who]])
        with np.errstate(divide="ignore"):
            waits = rng.exponential(size=rates.shape) / rates
        jump = time[who] + waits.min(axis=1)
        state[who] = np.where(jump < change, target[waits.argmin(axis=1)], state[who])
        time[who] = np.minimum(jump, change)


def _interviews(truth, rng, size):
    """Four waves about two years apart. A tenth of people's deaths are found only at a visit."""
    visits = ORIGIN + PERIOD * np.arange(4)[:, None] + rng.uniform(0, 0.5, (4, size))
    people = {
        "time": visits[0].copy(),
        "state": (rng.random(size) < 0.3).astype(int),
        "birth": ORIGIN - rng.uniform(60, 90, size),
        "female": rng.random(size) < 0.5,
    }
    dated, rows = rng.random(size) > 0.1, []
    for wave, until in enumerate(visits):
        followed = people["state"] < 2
        _advance(truth, rng, people, until)
        dead = people["state"] == 2
        year = np.where(dead & dated, people["time"], until)
        unanswered = ~dead & (rng.random(size) < 0.1 * (wave > 0))
        row = {
            "id": np.arange(size).astype(str),
            "year": year,
            "age": year - people["birth"],
            "sex": np.where(people["female"], "female", "male"),
            "state": np.where(unanswered, "alive", STATES[people["state"]]),
            "exact": dated | ~dead,
        }
        rows.append(pd.DataFrame(row)[followed])
    return bl.read_panel(pd.concat(rows, ignore_index=True))


def panel(rng, sampler, *, people, likelihood="exact"):
    model = model_of("trend", likelihood=likelihood)
    truth = bl.prior_fit(model, bl.Counts(cells_of(model, periods=4)), draws=2, seed=_seed(rng))
    fit = bl.fit(model, _interviews(truth, rng, people), seed=_seed(rng), **sampler)
    return fit, quantities(truth, _seed(rng)), quantities(fit, _seed(rng))
