"""A Lee-Carter model from data to labelled draws."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.inference.leecarter.fast_declaration import Part, declare, declare_jointly, report
from bayes_ltc.inference.leecarter.shocks import draw_shocks
from bayes_ltc.inference.leecarter.splines import Curves
from bayes_ltc.inference.sampler.nuts import Declaration, sample
from bayes_ltc.inference.sampler.sampled import Sampled
from bayes_ltc.posterior.index_doubts import doubts_of_index
from bayes_ltc.posterior.storage import as_one_run
from bayes_ltc.spec.errors import InputError, listing, warn
from bayes_ltc.spec.leecarter import LeeCarter, Surface
from bayes_ltc.spec.sampler import Sampler


def _check_settings(model: LeeCarter, deaths: xr.Dataset) -> None:
    sexes, ages, years = (deaths[name].to_numpy() for name in ("sex", "age", "year"))
    if outside := [year for year in model.shock_years if year not in years]:
        raise InputError(
            f"shock_years has {listing(outside)}, but the deaths are of {years[0]}-{years[-1]}"
        )
    if model.cohort and (len(ages) < 3 or (np.diff(ages) != 1).any()):
        raise InputError(
            "cohort needs deaths at 3 or more single ages, since a band mixes years of birth; "
            f"the ages are {listing(ages.tolist())}"
        )
    if model.joint_sexes and set(sexes) != {"female", "male"}:
        raise InputError(
            f"joint_sexes needs deaths of both women and men, but the sex is only {sexes[0]}"
        )


def surfaces_of(model: LeeCarter, data: Any) -> list[tuple[str, Surface, Curves]]:
    if not isinstance(data, Surfaces):
        raise InputError(f"Lee-Carter needs data from read_surfaces(), not {type(data).__name__}")
    _check_settings(model, data.mortality)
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


def by_surface(model: LeeCarter, data: Any) -> dict[Surface, dict[str, Curves]]:
    """The same by surface and then sex, women first."""
    found: dict[Surface, dict[str, Curves]] = {}
    for sex, surface, curves in sorted(surfaces_of(model, data), key=lambda each: each[0]):
        found.setdefault(surface, {})[sex] = curves
    return found


def declarations(
    model: LeeCarter, data: Any
) -> Iterator[tuple[str, Surface, dict[str, Part], Declaration]]:
    """Each group that shares no parameter with the rest: whose it is, and its parts by sex."""
    surfaces = surfaces_of(model, data)
    if model.joint_sexes:
        with pm.Model():
            parts = {
                sex: Part(model, surface, curves, sex)
                for sex, surface, curves in sorted(surfaces, key=lambda each: each[0])
                if model.couples(surface)
            }
            declared = declare_jointly(model, parts["female"], parts["male"])
        yield "joint", "mortality", parts, declared
    for sex, surface, curves in surfaces:
        if not model.couples(surface):
            part = Part(model, surface, curves)
            yield sex, surface, {sex: part}, declare(part)


def _check_deaths(
    model: LeeCarter, data: Surfaces, found: xr.Dataset, sex: str, rng: np.random.Generator
) -> list[str]:
    """The doubts of one sex's mortality, whose draws gain the shocks of any shock years."""
    cells = data.mortality.sel(sex=sex)
    curves = Curves.of(model, "mortality", cells)
    doubts = doubts_of_index(found, curves.count, curves.size, sex, model.shock_years)
    if model.shock_years:
        found["mortality_shock"] = draw_shocks(found, cells, model.shock_years, rng)
    return doubts


def _finished(
    model: LeeCarter, data: Surfaces, parts: list[xr.Dataset], statistics: xr.Dataset, **facts: Any
) -> Sampled:
    for doubt in (*data.info.doubts, *facts["doubts"]):
        warn(doubt)
    years, ages = (data.mortality[name].to_numpy() for name in ("year", "age"))
    facts |= {"kind": "surfaces", "data": data.info}
    facts |= {"years": years[[0, -1]].tolist(), "ages": ages[[0, -1]].tolist()}
    posterior = xr.merge(parts, join="outer", compat="no_conflicts").transpose(
        "chain", "draw", "sex", ...
    )
    facts["sexes"] = [sex for sex in posterior["sex"].to_numpy().tolist() if sex != "both"]
    return Sampled(model, posterior, statistics, data, facts)


def sample_lee_carter(
    model: LeeCarter, data: Any, sampler: Sampler, progress: bool | None
) -> Sampled:
    """Sample each group on its own."""
    posteriors, statistics, doubts, seconds = [], [], [], 0.0
    for whose, surface, parts, declared in declarations(model, data):
        stream = [sampler.seed, whose == "male", surface == "health"]
        seed = int(np.random.SeedSequence(stream).generate_state(1)[0])
        samples, rng = sample(declared, sampler, seed, progress), np.random.default_rng(seed)
        for sex, part in parts.items():
            found = report(part, part.own(samples.values))
            if surface == "mortality":
                doubts += _check_deaths(model, data, found, sex, rng)
            posteriors.append(found.expand_dims(sex=[sex]))
        if "correlation" in samples.values:
            correlation = ("chain", "draw"), np.tanh(samples.values["correlation"])
            posteriors.append(xr.Dataset({"mortality_correlation": correlation}))
        statistics.append(samples.statistics.expand_dims(part=[f"{whose} {surface}"]))
        seconds += samples.seconds
    by_part = as_one_run(xr.concat(statistics, "part").transpose("chain", "draw", "part"))
    return _finished(model, data, posteriors, by_part, doubts=doubts, sampling_seconds=seconds)


def adopt_lee_carter(
    model: LeeCarter, data: Any, posterior: xr.Dataset, statistics: xr.Dataset
) -> Sampled:
    """The same checks and facts for draws that were sampled elsewhere."""
    # In a fit's order: mortality first, and each surface's curves before its single numbers.
    order = sorted(posterior, key=lambda name: ("health" in str(name), -posterior[name].ndim))
    posterior = posterior[order]
    shared, rng = posterior.drop_dims("sex"), np.random.default_rng(0)
    parts, doubts = [shared], []
    for sex in posterior["sex"].to_numpy().tolist():
        found = posterior.drop_vars(list(shared)).sel(sex=sex, drop=True)
        doubts += _check_deaths(model, data, found, sex, rng)
        parts.append(found.expand_dims(sex=[sex]))
    return _finished(model, data, parts, statistics, doubts=doubts)
