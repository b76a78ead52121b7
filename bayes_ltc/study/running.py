"""Running a study."""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import xarray as xr

from bayes_ltc.posterior.storage import write_netcdf
from bayes_ltc.readers.lapses import read_lapses
from bayes_ltc.spec.analysis import found_from
from bayes_ltc.spec.base import read_toml
from bayes_ltc.spec.errors import InputError, listing, warn
from bayes_ltc.spec.study import Study
from bayes_ltc.study.jobs import Failure
from bayes_ltc.study.outcome_table import FAILED, labelled, tidy
from bayes_ltc.study.outputs import REPORT, RESULTS, Outputs, write_settings
from bayes_ltc.study.pools import open_pool
from bayes_ltc.study.rereading import as_read_now
from bayes_ltc.study.scenarios import scenarios_of
from bayes_ltc.study.schedule import Schedule
from bayes_ltc.study.store import Store
from bayes_ltc.tables.writing import write_table

_ARRAYS = "results.nc"


def _warn_of(table: pd.DataFrame) -> None:
    each = table.drop_duplicates("scenario")
    for reason, group in each[each["status"] == FAILED].groupby("verdict", sort=False):
        warn(f"Failed: {listing(map(repr, group['scenario']))}: {reason}")
    for message, group in each.groupby("warning", sort=False):
        names = listing(map(repr, group["scenario"]), 4)
        warn(f"{'Every scenario' if len(group) == len(each) else names}: {message}")


def run_study(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = True,
) -> pd.DataFrame:
    """Run every scenario of a study, refitting only where the data, model or sampler change.

    Parameters
    ----------
    study
        A `Study`, or the path of its TOML file.
    out
        A folder for ``results.csv``, ``results.nc``, ``settings.json``, the report and the cache
        from which a later run resumes. Without it nothing is kept.
    workers
        The number of local processes: by default one for each core, up to 8. With 1, all is done
        in this process. Otherwise a script must call this under ``if __name__ == "__main__":``.
    scheduler
        The address of a Dask scheduler, to use its workers instead.
    report
        Whether to write ``report.html``.
    progress
        Print a line on standard error as each scenario ends.

    Returns
    -------
    pandas.DataFrame
        One row for each ``scenario``, ``quantity`` and ``life``, with the varied settings, the
        columns of `summarise`, the mean's ``difference`` from the base case and its Monte Carlo
        error, and the scenario's ``status``, ``verdict`` and ``warning``. A scenario that failed
        has one row, with the status ``"failed"`` and the reason as its verdict.
    """
    inputs: list[str | Path] = []
    if isinstance(study, str | Path):
        file, study = Path(study), Study.read(study, read_lapses)
        base = read_toml(file).get("analysis")
        inputs += [file, found_from(file.parent)(base)] if isinstance(base, str) else [file]
    if not isinstance(study, Study):
        raise InputError(f"give a Study or its file, not {type(study).__name__}")
    scenarios = scenarios_of(study)
    inputs += {path for scenario in scenarios for path in scenario.contents}
    outputs = None if out is None else Outputs(out, [_ARRAYS], inputs)

    def say(line: str) -> None:
        if progress:
            print(line, file=sys.stderr, flush=True)

    with ExitStack() as stack:
        cache = (
            outputs.folder / "cache"
            if outputs
            else stack.enter_context(tempfile.TemporaryDirectory())
        )
        scenarios = as_read_now(scenarios, store := Store(cache))
        schedule = Schedule(scenarios, store)
        stored, pending = len(schedule.outcomes), len(schedule.pending)
        pool = stack.enter_context(open_pool(pending, workers, scheduler))
        say(f"Scenarios stored: {stored}. To run: {pending}. Fits needed: {len(schedule.waiting)}.")
        for count, (scenario, outcome) in enumerate(schedule.run(pool), stored + 1):
            status = FAILED if isinstance(outcome, Failure) else outcome["status"]
            say(f"[{count}/{stored + pending}] {scenario.name}: {status}")

    table = tidy(scenarios, schedule.outcomes)
    table.attrs = {"interval": 0.95}
    if outputs:
        with outputs.writing() as folder:
            write_settings(folder, study)
            write_table(table, folder / RESULTS)
            write_netcdf(folder / _ARRAYS, xr.DataTree(labelled(table)))
            if report:
                from bayes_ltc.study.report import write_report

                write_report(study, scenarios, schedule.outcomes, table, folder / REPORT)
    _warn_of(table)
    return table
