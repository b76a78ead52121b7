"""Projection and pricing, beside a SciPy loop; and the start-up time of commands."""

import numpy as np
from scipy.linalg import expm

import bayes_ltc as bl
from tests.benchmarks.measure import COMMAND, row, seconds, warm
from tests.made_up import generator

LIFE = bl.Life(age=65, sex="male")


def scipy_loop(model, rates):
    """Life expectancy, LTC premium and annuity for each draw of (year, transition) rates."""
    disabled, found = np.isin(model.states, model.disabled), []
    for draw in rates:
        alive, runs = np.eye(5)[0], np.zeros((4, 5))
        years = care = annuity = 0.0
        block = np.eye(10, k=5)
        for year, now in enumerate(draw):
            block[:5, :5] = generator(model, now)
            years += (alive @ expm(block)[:5, 5:9]).sum()
            monthly = expm(block[:5, :5] / 12)
            for month in range(12 * year + 1, 12 * year + 13):
                # Row k: disabled now and at the k month ends before.
                alive, runs = alive @ monthly, np.vstack([alive, runs[:3]]) @ monthly * disabled
                care += 3000 * runs[3].sum() * 1.03 ** (-month / 12)
                annuity += 1000 * alive[:4].sum() * 1.03 ** (-month / 12)
        found.append((years, care, annuity))
    return np.array(found)


def run():
    fit, work = (
        bl.published("sherris-wei-2021", "frailty"),
        "Expectancies and three premiums, 4,000 draws",
    )
    years, prices = bl.expectancy(fit, LIFE), bl.price(fit, LIFE)
    ours = seconds(lambda: (bl.expectancy(fit, LIFE), bl.price(fit, LIFE)), repeats=9)
    rates, looped = bl.project(fit, LIFE)["rate"].to_numpy()[0], []
    theirs = seconds(lambda: looped.extend(scipy_loop(fit.model, rates)))
    same = np.vstack([years["life_expectancy"], prices["ltc"], prices["annuity"]]).T
    np.testing.assert_allclose(same, looped, rtol=1e-9)
    price = warm(
        COMMAND, "price", "published:sherris-wei-2021/frailty", "--age", 65, "--sex", "male"
    )
    return [
        row(work, "ours", ours, "s", "under 0.5"),
        row(work, "SciPy loop", theirs, "s"),
        row(work, "speed-up", theirs / ours, "times", "at least 200"),
        row("bayes-ltc price", "whole command", price.seconds, "s", "under 3"),
        row("bayes-ltc --help", "whole command", warm(COMMAND, "--help").seconds, "s", "under 0.5"),
    ]
