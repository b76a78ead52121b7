"""The liability of a block in force, with the risk of its individual lives."""

import numpy as np
import xarray as xr

from bayes_ltc.pricing.in_force.block import Block
from bayes_ltc.pricing.in_force.simulation import simulate_policy
from bayes_ltc.pricing.liability import individual_variance, liability_of, rough_spread
from bayes_ltc.projection.future import Future


def _sizes(block: Block) -> np.ndarray:
    """A guess at each row's variance."""
    squares = np.zeros(len(block.count))
    for kind, amounts in block.amounts.items():
        spread, rise = np.zeros((2, len(block.covers)))
        for number, cover in enumerate(block.covers):
            for stream in (each for each in cover if each.kind == kind):
                spread[number], rise[number] = rough_spread(stream), stream.inflation
        growth = (1 + rise[block.contract]) ** (block.duration / 12)
        squares += (amounts * spread[block.contract] * growth) ** 2
    return block.count * squares


def block_variance(future: Future, block: Block, effort: float = 1.0) -> float:
    """The variance of benefits less premiums between lives, given the draw, summed over a block."""
    order = np.lexsort([block.life, block.contract, block.state])

    def simulate(few: Future, place: int, per_draw: int) -> float:
        benefits, premiums = simulate_policy(few, block, order[place], per_draw)
        return block.count[order[place]] * (benefits - premiums).var(axis=0, ddof=1).mean()

    return individual_variance(future, _sizes(block)[order], simulate, effort)


def risk_of(future: Future, reserve: xr.DataArray, variance: float, policies: float) -> xr.Dataset:
    """The total ``reserve`` by draw, and the ``liability``, which adds individual risk."""
    found = liability_of(future, reserve.to_numpy().ravel(), variance, policies)
    said = dict.fromkeys([*reserve.attrs["warnings"], *found.attrs["warnings"]])
    for part in (found, *found.data_vars.values()):
        part.attrs.update(reserve.attrs, warnings=list(said))
    return found.rename(expected_liability="reserve")
