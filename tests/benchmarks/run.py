"""Run the benchmarks, alone on the machine: python -m tests.benchmarks.run [NAME ...]

They need GNU time, and R with msm and gnm (Debian: time, r-cran-msm, r-cran-gnm).
"""

import importlib
import sys
import warnings
from pathlib import Path

import bayes_ltc as bl


def main(names):
    warnings.simplefilter("ignore", bl.ResultWarning)
    found = sorted(
        path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
    )
    if unknown := set(names) - set(found):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(found)}")
    print("| Work | Measure | Value | Unit | Target |\n|---|---|---|---|---|")
    for name in names or found:
        for row in importlib.import_module(f"tests.benchmarks.bench_{name}").run():
            cells = (row[key] for key in ("work", "measure", "value", "unit", "target"))
            texts = (
                f"{c:.4g}" if isinstance(c, float) else "" if c is None else str(c) for c in cells
            )
            print(f"| {' | '.join(texts)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
