"""The valuation of a synthetic block, each size in a process of its own.

One alone: python -m tests.benchmarks.bench_value POLICIES [bands]
"""

import sys
import time
import warnings

import bayes_ltc as bl
from tests.benchmarks.measure import process, row
from tests.made_up import with_steps
from tests.pricing.in_force.blocks import DATE, synthetic_block

DRAWS = 1000
STEPS = {"D->H": [-0.8, -0.7, -0.8, -1.1, -1.2], "D->Dead": [-0.6, -0.2, -0.3, -0.2, 0.2]}


def main(policies, bands=None):
    """Print the seconds that `value` takes, on the clock and over all cores."""
    warnings.simplefilter("ignore", bl.ResultWarning)
    fit = bl.published("sherris-wei-2021", "frailty", draws=DRAWS)
    if bands:
        fit = with_steps(fit, {"D": [1, 3, 6, 12, 24]}, STEPS, DRAWS)
    block = synthetic_block(int(policies))
    clock, cores = time.perf_counter(), time.process_time()
    bl.value(fit, block, DATE)
    print(time.perf_counter() - clock, time.process_time() - cores)


def measured(*words):
    done = process(sys.executable, "-m", "tests.benchmarks.bench_value", *words)
    return float(done.output.split()[0]), done.gigabytes


def run():
    measured(10)  # Fills the compiler's cache.
    plain, work = measured(100_000), "Value 100,000 policies, 1,000 draws"
    yield row(work, "time", plain[0], "s", "under 60")
    yield row(work, "peak memory", plain[1], "GB", "under 2")
    seconds, gigabytes = measured(100_000, "bands")
    yield row("The same with six duration bands", "time", seconds, "s", "under 300")
    yield row("The same with six duration bands", "peak memory", gigabytes, "GB")
    seconds, gigabytes = measured(1_000_000)
    work = "Value a million policies, 1,000 draws"
    yield row(work, "time", seconds, "s", f"under {10 * plain[0]:.0f}")
    yield row(work, "peak memory", gigabytes, "GB", f"under {10 * plain[1]:.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
