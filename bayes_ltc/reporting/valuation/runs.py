"""A valuation, and the same again under each stress."""

import dataclasses
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.in_force import InForce
from bayes_ltc.posterior.summary import batch_error, summarise
from bayes_ltc.pricing.in_force.result import Valuation
from bayes_ltc.pricing.in_force.valuation import revalue
from bayes_ltc.pricing.portfolio import risk_measures
from bayes_ltc.projection.trend import FAR_YEARS, trend_in_words
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.sections.reserves import BASE, scenarios
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import ResultWarning

RESERVES = {"active_reserve": "Active", "claim_reserve": "Claim", "reserve": "Total"}


@dataclass(frozen=True, eq=False)
class Run:
    """What the report keeps of one valuation. A block's other columns and draws are let go."""

    shocks: str
    totals: pd.DataFrame
    groups: pd.DataFrame | None
    cash_flows: pd.DataFrame
    risk: pd.DataFrame
    reserves: np.ndarray
    change: float
    change_error: float

    def total(self, quantity: str = "reserve") -> dict:
        return self.totals[self.totals["quantity"] == quantity].to_dict("records")[0]


def _run(shocks: str, result: Valuation, base: Valuation) -> Run:
    def summary(draws: xr.Dataset) -> pd.DataFrame:
        return summarise(draws, base.interval, mc_error=True)

    change = (result["reserve"] - base["reserve"]).to_numpy().ravel()
    return Run(
        shocks,
        summary(result.totals),
        None if result.groups is None else summary(result.groups),
        summary(result.cash_flows),
        risk_measures(result._risk_beside(base)),
        result.policies["reserve"].to_numpy(copy=True),
        float(change.mean()),
        float(batch_error(change)),
    )


def _fewer_lapses(block: InForce) -> InForce:
    contracts = tuple(
        each.replace(lapse_rate=np.divide(each.lapse_rate, 2).tolist()) for each in block.contracts
    )
    return dataclasses.replace(block, contracts=contracts)


def _stacked(parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    # The extract may have a column of that name to total by.
    name = "stress_applied" if "stress" in next(iter(parts.values())) else "stress"
    return pd.concat(parts, names=[name, None]).reset_index(name)


class Valued:
    """``subject`` has the fit and the basis, and gathers the warnings."""

    def __init__(self, result: Valuation, disability: str | None = None) -> None:
        self.result, self.block = result, result.in_force
        self.subject = Subject(result.fit, [], [], result.basis, disability=disability)
        self.subject.last_age = result.max_age or self.subject.last_age
        self.subject.noted(result.totals)
        # These have their own place, and would crowd the model's cautions off the first screen.
        for note in self.block.info.notes:
            self.subject.cautions.pop(note, None)
        self.date = f"{result.date.day} {result.date:%B %Y}"
        self.interval = f"{100 * result.interval:g}%"
        self.varies = result.totals.sizes["chain"] * result.totals.sizes["draw"] > 1
        self.lapses = any(np.any(each.lapse_rate) for each in self.block.contracts)

    def _stresses(self) -> dict[str, tuple[str, Basis, InForce]]:
        basis, block = self.result.basis, self.block
        found = {name: (*each, block) for name, each in scenarios(self.subject).items()}
        if self.lapses:
            found["Lapse"] = "lapse rates halved", basis, _fewer_lapses(block)
        if self.subject.has_trend and not basis.controls_trend:
            stopped = basis.replace(trend_years=FAR_YEARS)
            found["Trend"] = f"it {trend_in_words(stopped)}", stopped, block
        return found

    def revalued(self) -> Iterator[tuple[str, str, Valuation]]:
        """Each stress's name, shocks and result, from `BASE`, on the same draws and premiums."""
        base = self.result
        yield BASE, "", base
        for name, (shocks, basis, block) in self._stresses().items():
            # The base has raised the warnings already.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ResultWarning)
                result = revalue(base, block, basis)
            yield name, shocks, result

    @cached_property
    def runs(self) -> dict[str, Run]:
        return {name: _run(shocks, each, self.result) for name, shocks, each in self.revalued()}

    def stacked(self, part: str) -> pd.DataFrame:
        """One of each run's tables, end to end, for the workbook."""
        return _stacked({name: getattr(run, part) for name, run in self.runs.items()})


def stress_table(base: Valuation) -> pd.DataFrame:
    """The reserves under each stress, by group if there are groups, and the total's ``change``."""

    def reserves(result: Valuation) -> xr.Dataset:
        return (result.totals if result.groups is None else result.groups)[list(RESERVES)]

    parts, notes = {}, list(base.attrs["warnings"])
    for name, shocks, result in Valued(base).revalued():
        found = reserves(result)
        if shocks:
            found = found.assign(change=found["reserve"] - reserves(base)["reserve"])
            notes.append(f"{name} stress: {shocks}.")
        parts[name.lower()] = summarise(found, base.interval)
    table = _stacked(parts).reset_index(drop=True)
    table.attrs = {"interval": base.interval, "warnings": notes}
    return table
