"""Bands of time since entry into a state, and the terms that give each band its own rate."""

import math
from collections.abc import Collection, Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

MAX_DURATION_MONTHS = 240

REFERENCE_MONTH = 12
"""Priors on an intercept are for the band that holds this month."""

_USUAL = (1, 3, 6, 12, 24)
_ROUGHNESS = 0.7
"""The prior SD of the change in a log rate while duration grows by a factor of e. Exits from
nursing homes and from sickness fall by about 0.6."""


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple | range) or hasattr(value, "shape") else [value]


def _check(edges: tuple[int, ...]) -> tuple[int, ...]:
    edges = edges[1:] if edges[:1] == (0,) else edges
    if not edges or edges[0] < 1 or list(edges) != sorted(set(edges)):
        raise ValueError(f"give whole months that increase, as in [1, 3, 6], not {list(edges)}")
    if edges[-1] > MAX_DURATION_MONTHS:
        raise ValueError(
            f"the last band must start by month {MAX_DURATION_MONTHS}, not {edges[-1]}: give "
            "months, not days"
        )
    return edges


BandEdges = Annotated[tuple[int, ...], BeforeValidator(_listed), AfterValidator(_check)]
"""The first month of each band after the first."""


def step_term(month: int) -> str:
    """The term that is 1 from this month on: its coefficient is the change in the log rate."""
    return f"past_month_{month}"


def step_sd(firsts: tuple[int, ...], month: int) -> float:
    """The prior SD of the step at one edge: log rates are a random walk in log duration."""
    bounds = [*firsts, 2 * firsts[-1]]
    at = firsts.index(month)
    return _ROUGHNESS * math.sqrt(math.log((month + bounds[at + 1]) / (bounds[at - 1] + month)))


def bands_advice(state: str, firsts: Iterable[float], present: Collection[int]) -> str:
    """The setting that gives a state more bands than its ``present`` edges, from the data's."""
    own = {int(month) for month in sorted(firsts)[1:]}
    usual = own & set(_USUAL)
    edges = sorted({*present, *(usual if len(usual) >= 3 and usual - set(present) else own)})
    return (
        f"Fit with --duration-months {state}={','.join(map(str, edges))} "
        f"(duration_months={{{state!r}: {edges}}} in Python)."
    )
