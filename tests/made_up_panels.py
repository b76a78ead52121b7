"""Synthetic lives at constant rates, and the panels that different kinds of record make of them."""

import numpy as np
import pandas as pd

import bayes_ltc as bl

RATES = {"H->D": 0.08, "D->H": 0.2, "H->Dead": 0.03, "D->Dead": 0.25}


def moves(people=600, years=12.0, rates=RATES, seed=0):
    """A row for each entry, move and end of follow-up, from the year 2000."""
    rng, rows = np.random.default_rng(seed), []
    for person in range(people):
        time, state = 0.0, "H"
        rows.append((str(person), 2000.0, state))
        while time < years and state != "Dead":
            exits = [name for name in rates if name.startswith(f"{state}->")]
            waits = rng.exponential([1 / rates[name] for name in exits])
            time = min(time + waits.min(), years)
            state = exits[waits.argmin()].split("->")[1] if time < years else state
            rows.append((str(person), 2000 + time, state))
    return pd.DataFrame(rows, columns=["id", "year", "state"])


def at_visits(table, every=2.0):
    """The same lives seen only at regular visits, with dated deaths."""
    rows, waves = [], np.arange(2000, table["year"].max() + 1e-9, every)
    for person, own in table.groupby("id", sort=False):
        times, states = own["year"].to_numpy(), own["state"].to_numpy()
        found = states[np.searchsorted(times, waves, "right") - 1]
        rows += [(person, *visit) for visit in zip(waves, found, strict=True) if visit[1] != "Dead"]
        rows += [(person, times[-1], "Dead")] * (states[-1] == "Dead")
    return pd.DataFrame(rows, columns=table.columns)


def around_changes(table):
    """Without the visits that lie between two in the same state."""
    same = (table[["id", "state"]] == table[["id", "state"]].shift()).all(axis=1)
    return table[~(same & same.shift(-1, fill_value=False))]


def watched(table, rows=True):
    return bl.Panel(table.assign(watched=rows).reset_index(drop=True))


def events_and_exposures(table, transitions):
    before = table.groupby("id").shift()
    seen, years = before["state"] + "->" + table["state"], table["year"] - before["year"]
    events = [(seen == name).sum() for name in transitions]
    exposures = [years[before["state"] == name.split("->")[0]].sum() for name in transitions]
    return np.array(events), np.array(exposures)
