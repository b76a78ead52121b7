"""The baseline: the five-state frailty model written plainly, one Poisson term a cell.

It has our priors and a centred age. Prints its smallest bulk effective size and sampling time.
"""

import sys
import time

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm

import bayes_ltc as bl

cells = pd.read_csv(sys.argv[1])
spec = bl.five_state("frailty", period=2)
which = pd.Index(spec.transitions).get_indexer(cells["from"] + "->" + cells["to"])
period = ((cells["year"] - 1998) // 2).astype(int).to_numpy()


def coefficient(term):
    priors = [spec.prior_of(each) for each in spec.coefficients if each.term == term]
    return pm.Normal(term, [prior.mean for prior in priors], [prior.sd for prior in priors])[which]


with pm.Model() as model:
    frailty = pm.GaussianRandomWalk(
        "frailty", init_dist=pm.Normal.dist(), shape=int(period.max()) + 1
    )
    log_rate = (
        coefficient("intercept")
        + coefficient("age") * (cells["age"].to_numpy() - 75)
        + coefficient("female") * (cells["sex"] == "female").to_numpy()
        + coefficient("trend") * (period + 1)
        + coefficient("loading") * frailty[period]
    )
    pm.Poisson(
        "count", cells["exposure"].to_numpy() * pm.math.exp(log_rate), observed=cells["count"]
    )

# Jittered age slopes would overflow; with no jitter at all the frailty has no gradient.
compiled = nutpie.compile_pymc_model(model, jitter_rvs={frailty})
if "--compile-only" in sys.argv:
    sys.exit()
start = time.perf_counter()
trace = nutpie.sample(compiled, seed=1, chains=4, draws=1000, progress_bar=False)
elapsed = time.perf_counter() - start
# Oriented like ours, or a sign that never flips would count against the baseline.
posterior = trace["posterior"].to_dataset()
size = abs(posterior["loading"])
anchor = int((size.mean(["chain", "draw"]) / size.std(["chain", "draw"])).to_numpy().argmax())
sign = np.sign(posterior["loading"][..., anchor]).reset_coords(drop=True)
posterior = posterior.assign(
    loading=sign * posterior["loading"], frailty=sign * posterior["frailty"]
)
print(min(float(each.min()) for each in az.ess(posterior).data_vars.values()), elapsed)
