"""One replication of each experiment: a truth from the prior, data, a fit, and the truth's rank."""

import zlib
from functools import partial

import numpy as np

from tests.calibration import durations, leecarter, multistate

SAMPLER = {"chains": 2, "draws": 400, "tune": 200, "progress": False}
RANKED_DRAWS = 99
CONTROL = "midpoint-control"
"""Known to be biased, so it shows that the check can fail."""

EXPERIMENTS = {
    "frailty": multistate.frailty_counts,
    "panel": partial(multistate.panel, people=80),
    "duration": durations.episodes,
    "lee-carter": leecarter.surfaces,
    "shock-years": partial(leecarter.deaths_with, shock_years=(2005, 2010, 2011)),
    "cohort": partial(leecarter.deaths_with, cohort=True),
    "joint-sexes": partial(leecarter.deaths_with, joint_sexes=True),
    "grouped-panel": partial(multistate.panel, people=3000),
    "misreport": partial(multistate.panel, people=150, misreport=["H->D", "D->H"]),
    "phases": partial(multistate.panel, people=150, phases={"D": 2}),
    CONTROL: partial(multistate.panel, people=3000, likelihood="midpoint"),
}


def replicate(name, number):
    """For each quantity, the truth's rank among thinned draws, and the share of all below it."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), number])
    fit, true, drawn = EXPERIMENTS[name](rng, SAMPLER)
    ranks, shares = {}, {}
    for quantity, draws in drawn.items():
        below = draws < true[quantity][0]
        # Ranks are uniform only among draws that are close to independent.
        thinned = np.linspace(0, len(draws) - 1, RANKED_DRAWS).astype(int)
        ranks[quantity], shares[quantity] = int(below[thinned].sum()), float(below.mean())
    return {"ranks": ranks, "shares": shares, "diagnostics": fit.record.diagnostics.to_dict()}
