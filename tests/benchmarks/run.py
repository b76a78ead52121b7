"""Run the benchmarks, alone on the machine: python -m tests.benchmarks.run [NAME ...]

With --beside COMMIT or --beside FOLDER, counts and report time that version too, in turns.
They need GNU time, and R with msm and gnm (Debian: time, r-cran-msm, r-cran-gnm).
"""

import argparse
import importlib
import sys
import warnings
from pathlib import Path

import bayes_ltc as bl

COMPARING = ("counts", "report")


def main(names, beside):
    warnings.simplefilter("ignore", bl.ResultWarning)
    found = sorted(
        path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
    )
    if unknown := set(names) - set(found):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(found)}")
    if beside and names and not set(names) & set(COMPARING):
        sys.exit(f"--beside applies only to {' and '.join(COMPARING)}")
    print("| Work | Measure | Value | Unit | Target |\n|---|---|---|---|---|")
    for name in names or found:
        run = importlib.import_module(f"tests.benchmarks.bench_{name}").run
        for row in run(beside) if name in COMPARING else run():
            cells = (row[key] for key in ("work", "measure", "value", "unit", "target"))
            texts = (
                f"{c:.4g}" if isinstance(c, float) else "" if c is None else str(c) for c in cells
            )
            print(f"| {' | '.join(texts)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--beside", metavar="COMMIT_OR_FOLDER")
    main(**vars(parser.parse_args()))
