"""Running one analysis."""

import functools
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayes_ltc.datasets.examples import open_data
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.published import open_fit
from bayes_ltc.posterior.summary import summarise
from bayes_ltc.readers.lapses import read_lapses
from bayes_ltc.spec.analysis import Analysis, files_in, refuse
from bayes_ltc.spec.errors import InputError
from bayes_ltc.study.conflicts import conflicts
from bayes_ltc.study.fit_and_value import fitted, valued
from bayes_ltc.study.outputs import REPORT, RESULTS, Outputs, write_settings
from bayes_ltc.tables.atomic import write_or_rescue
from bayes_ltc.tables.writing import write_table

_FIT, _PARAMETERS, _WORKBOOK = "fit.nc", "parameters.csv", "report.xlsx"


class AnalysisResult(NamedTuple):
    fit: Fit
    table: pd.DataFrame


def _results(analysis: Analysis, fit: Fit) -> pd.DataFrame:
    table = summarise(valued(analysis, fit), mc_error=True)
    table.attrs["verdict"] = fit.verdict
    return table


def run_analysis(
    analysis: Analysis | str | Path, out: str | Path | None = None, *, report: bool = True
) -> AnalysisResult:
    """Fit an analysis's model, and give the expectancies and premiums of its lives.

    Parameters
    ----------
    analysis
        An `Analysis`, or the path of its TOML file.
    out
        A folder for ``fit.nc``, ``parameters.csv``, ``results.csv``, ``settings.json`` and the
        report. Without it nothing is written.
    report
        Whether to write ``report.html`` and ``report.xlsx``.

    Returns
    -------
    fit, table
        A named pair: the `Fit`, and the results as `summarise` gives them, with ``mc_error``.
    """
    inputs: list[str | Path] = []
    if isinstance(analysis, str | Path):
        inputs.append(analysis)
        analysis = Analysis.read(analysis, read_lapses)
    if not isinstance(analysis, Analysis):
        raise InputError(f"give an Analysis or its file, not {type(analysis).__name__}")
    opened = functools.cache(open_fit)
    refuse("the analysis", conflicts(analysis, opened))
    outputs, data = None, None
    if out is not None:
        # An analysis may price from the fit that an earlier run left in the same folder.
        in_place = analysis.fit and Path(analysis.fit).resolve() == (Path(out) / _FIT).resolve()
        names = [_PARAMETERS, _WORKBOOK, *([] if in_place else [_FIT])]
        inputs += [path for _, path in files_in(analysis.to_dict())]
        for name in filter(None, [analysis.fit, analysis.standard]):
            inputs += opened(name).record.files
        outputs = Outputs(out, names, inputs)
    if analysis.data and analysis.model:
        data = open_data(analysis.data, analysis.model)
        fit = fitted(analysis, data, progress=None)
    else:
        fit = opened(str(analysis.fit))
    if not outputs:
        return AnalysisResult(fit, _results(analysis, fit))
    with outputs.writing() as folder:
        # Saved first, so that a life which cannot be priced does not cost the fit.
        if _FIT in outputs.names:
            write_or_rescue(folder / _FIT, fit.save)
        write_settings(folder, analysis, fit.record.all_doubts)
        write_table(fit.summary(), folder / _PARAMETERS)
        table = _results(analysis, fit)
        write_table(table, folder / RESULTS)
        if report:
            from bayes_ltc.reporting.report import report as write_report

            write_report(
                fit,
                folder / REPORT,
                lives=list(analysis.lives),
                policies=analysis.policies,
                title=analysis.title,
                disability=analysis.disability,
                data=data,
                workbook=folder / _WORKBOOK,
                **dict(analysis.basis),
            )
    return AnalysisResult(fit, table)
