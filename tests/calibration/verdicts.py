"""Ranks to a test of uniformity, coverage and a plot."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from tests.calibration.experiments import RANKED_DRAWS

BINS, COLUMNS = 10, 6


def _histogram(ranks):
    return np.bincount(ranks * BINS // (RANKED_DRAWS + 1), minlength=BINS)


def by_quantity(replications):
    """The chi-squared p-value of each quantity's ranks, and its central intervals' coverage."""
    ranks, shares = (pd.DataFrame([r[k] for r in replications]) for k in ("ranks", "shares"))
    table = pd.DataFrame({"p_value": ranks.apply(lambda r: stats.chisquare(_histogram(r)).pvalue)})
    for percent in (50, 95):
        table[f"coverage_{percent}"] = ((shares - 0.5).abs() <= percent / 200).mean()
    return table.rename_axis("quantity")


def overall(replications):
    table = by_quantity(replications)
    diagnostics = pd.DataFrame([each["diagnostics"] for each in replications])
    return {
        "replications": len(replications),
        "quantities": len(table),
        "coverage_50": table["coverage_50"].mean(),
        "coverage_95": table["coverage_95"].mean(),
        "lowest_95": table["coverage_95"].min(),
        "adjusted_p": min(1.0, table["p_value"].min() * len(table)),
        "diverged": int((diagnostics["divergences"] > 0).sum()),
        "worst_r_hat": diagnostics["r_hat"].max(),
    }


def plot(name, replications, path):
    ranks = pd.DataFrame([each["ranks"] for each in replications])
    rows = -(-ranks.shape[1] // COLUMNS)
    figure = Figure(figsize=(12, 1.3 * rows + 0.7), layout="constrained")
    axes = figure.subplots(rows, COLUMNS, sharex=True, sharey=True).ravel()
    band = stats.binom.interval(0.99, len(ranks), 1 / BINS)
    for axis, quantity in zip(axes, ranks, strict=False):
        axis.axhspan(*band, color="0.88")
        axis.bar(np.arange(BINS), _histogram(ranks[quantity]), width=0.9, color="#0072b2")
        axis.set_title(quantity, fontsize=8)
        axis.set_xticks([])
    for axis in axes[ranks.shape[1] :]:
        axis.set_visible(False)
    figure.suptitle(f"{name}: rank of the truth in {len(ranks)} synthetic data sets")
    figure.supxlabel("Rank, low to high. If calibrated, 99% of bars end in the grey band.", size=9)
    figure.savefig(path, dpi=80)
