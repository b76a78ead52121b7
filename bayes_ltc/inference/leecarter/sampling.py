"""A Lee-Carter model from data to labelled draws."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.inference.leecarter.declaration import declare, report
from bayes_ltc.inference.leecarter.splines import Curves
from bayes_ltc.inference.sampler.nuts import sample
from bayes_ltc.inference.sampler.sampled import Sampled
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import LeeCarter, Surface
from bayes_ltc.spec.sampler import Sampler


def surfaces_of(model: LeeCarter, data: Any) -> list[tuple[str, Surface, Curves]]:
    if not isinstance(data, Surfaces):
        raise InputError(f"Lee-Carter needs data from read_surfaces(), not {type(data).__name__}")
    parts: dict[Surface, xr.Dataset] = {"mortality": data.mortality}
    if data.health is not None:
        parts["health"] = data.health
    if (year := model.health_break) is not None and (
        data.health is None or not data.health["year"][0] < year <= data.health["year"][-1]
    ):
        raise InputError(f"health_break {year} needs health data from both before and after it")
    return [
        (str(sex), surface, Curves.of(model, surface, cells.sel(sex=sex)))
        for surface, cells in parts.items()
        for sex in data.mortality["sex"].to_numpy()
    ]


def joined_model(model: LeeCarter, data: Any) -> pm.Model:
    """Every sex and surface in one PyMC model."""
    with pm.Model() as joined:
        for sex, surface, curves in surfaces_of(model, data):
            declare(model, surface, curves, f"{sex}_{surface}")
    return joined


def sample_lee_carter(
    model: LeeCarter, data: Any, sampler: Sampler, progress: bool | None
) -> Sampled:
    """Each sex and surface has its own parameters, so each is sampled on its own."""
    posteriors, statistics, seconds = [], [], 0.0
    for sex, surface, curves in surfaces_of(model, data):
        stream = [sampler.seed, sex == "male", surface == "health"]
        seed = int(np.random.SeedSequence(stream).generate_state(1)[0])
        samples = sample(declare(model, surface, curves), sampler, seed, progress)
        posteriors.append(report(surface, curves, samples.values).expand_dims(sex=[sex]))
        statistics.append(samples.statistics.expand_dims(part=[f"{sex} {surface}"]))
        seconds += samples.seconds
    years, ages = (data.mortality[name].to_numpy() for name in ("year", "age"))
    facts = {"kind": "surfaces", "data": data.info, "sampling_seconds": seconds}
    facts |= {"years": years[[0, -1]].tolist(), "ages": ages[[0, -1]].tolist()}
    posterior = xr.merge(posteriors, join="outer", compat="no_conflicts").transpose(
        "chain", "draw", "sex", ...
    )
    facts["sexes"] = [sex for sex in posterior["sex"].to_numpy().tolist() if sex != "both"]
    by_part = xr.concat(statistics, "part").transpose("chain", "draw", "part")
    return Sampled(model, posterior, by_part, data, facts)
