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
CLAIMANT = LIFE.replace(age=80, state="D")
STATES, LONG = np.array(["H", "D", "Dead"]), 3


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
    for each in fit.model.hidden:
        found[each.label] = posterior[each.variable].loc[:, :, each.key].to_numpy().ravel()
    if fit.model.hidden:
        claim = bl.price(fit, CLAIMANT, bl.LTC(), seed=seed)
        found["claim value"] = claim["ltc"].to_numpy().ravel()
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


def _value(truth, variable, key):
    return truth.posterior[variable].loc[0, 0, key].item()


def _moves(truth, rates):
    """Each move's source, target and rates. With phases, state 3 is a long stay in D."""
    pairs = [[list(STATES).index(s) for s in pair] for pair in truth.model.pairs]
    columns = list(rates.T)
    for at, name in enumerate(truth.model.transitions):
        if truth.model.phases and name.startswith("D->"):
            pairs.append([LONG, pairs[at][1]])
            columns.append(columns[at])
            columns[at] = columns[at] * _value(truth, "short_stay", name)
    if truth.model.phases:
        pairs.append([1, LONG])
        columns.append(np.full(len(rates), _value(truth, "settling", "D")))
    return *np.array(pairs).T, np.column_stack(columns)


def _recorded(truth, rng, state):
    state = np.where(state == LONG, 1, state)
    if not truth.model.misreport:
        return state
    wrong = np.array([_value(truth, "misreport", name) for name in ("H->D", "D->H")] + [0])
    return np.where(rng.random(len(state)) < wrong[state], 1 - state, state)


def _true_at_entry(truth, rng, people):
    """The true state behind each first record, which the likelihood takes as given."""
    recorded, model = people["state"], truth.model
    terms = {"": 1, ": age": np.floor(people["time"] - people["birth"]) - 75}
    terms[": female"] = people["female"]

    def odds(name):
        return np.exp(sum(_value(truth, "at_entry", name + k) * x for k, x in terms.items()))

    if model.misreport:
        false_d, false_h = (_value(truth, "misreport", name) for name in ("H->D", "D->H"))
        ratio = odds("D") * np.where(recorded, (1 - false_h) / false_d, false_h / (1 - false_d))
        return (rng.random(len(recorded)) < ratio / (1 + ratio)).astype(int)
    long = rng.random(len(recorded)) < odds("D long") / (1 + odds("D long"))
    return np.where(long & (recorded == 1), LONG, recorded)


def _advance(truth, rng, people, until):
    """Move everyone on to their time in ``until`` or to their death, one jump at a time."""
    time, state, birth, female = (people[k] for k in ("time", "state", "birth", "female"))
    while len(who := np.flatnonzero((state != 2) & (time < until))):
        now = time[who] + 1e-9
        rates = np.exp(log_rates(truth.posterior, now - birth[who], female[who], now)[0])
        source, target, rates = _moves(truth, rates)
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
    first = people["state"].copy()
    if truth.model.hidden:
        people["state"] = _true_at_entry(truth, rng, people)
    for wave, until in enumerate(visits):
        followed = people["state"] != 2
        _advance(truth, rng, people, until)
        dead = people["state"] == 2
        year = np.where(dead & dated, people["time"], until)
        unanswered = ~dead & (rng.random(size) < 0.1 * (wave > 0))
        recorded = _recorded(truth, rng, people["state"]) if wave else first
        row = {
            "id": np.arange(size).astype(str),
            "year": year,
            "age": year - people["birth"],
            "sex": np.where(people["female"], "female", "male"),
            "state": np.where(unanswered, "alive", STATES[recorded]),
            "exact": dated | ~dead,
        }
        rows.append(pd.DataFrame(row)[followed])
    return bl.read_panel(pd.concat(rows, ignore_index=True))


def panel(rng, sampler, *, people, **settings):
    model = model_of("trend", **settings)
    truth = bl.prior_fit(model, bl.Counts(cells_of(model, periods=4)), draws=2, seed=_seed(rng))
    fit = bl.fit(model, _interviews(truth, rng, people), seed=_seed(rng), **sampler)
    return fit, quantities(truth, _seed(rng)), quantities(fit, _seed(rng))
