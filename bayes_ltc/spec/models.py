"""The models of the papers as presets, and any model from a name, a table or a file."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationError

from bayes_ltc.spec.base import input_error, read_toml
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.multistate import MultiState, Variant

type Model = MultiState | LeeCarter


def _robinson() -> dict[str, Any]:
    levels = ("ADL0", "ADL1", "ADL2", "ADL3")
    worse = [f"{a}->{b}" for i, a in enumerate(levels) for b in levels[i + 1 :]]
    better = [f"{a}->{b}" for i, a in enumerate(levels) for b in levels[:i]]
    deaths = [f"{level}->Dead" for level in levels]
    groups = {"female": (worse, better, deaths), "age": (worse[:3], worse[3:], better, deaths[1:])}
    return {
        "transitions": sorted(worse + better + deaths),
        "disabled": levels[2:],
        "ties": [{"term": term, "transitions": g} for term, each in groups.items() for g in each],
    }


PRESETS: dict[str, dict[str, Any]] = {
    "three-state": {"transitions": ("H->D", "D->H", "H->Dead", "D->Dead"), "disabled": ("D",)},
    "five-state": {
        "transitions": (
            *("H->M", "H->D", "H->MD", "H->Dead", "M->MD", "M->Dead"),
            *("D->H", "D->M", "D->MD", "D->Dead", "MD->M", "MD->Dead"),
        ),
        "disabled": ("D", "MD"),
        "ill": ("M", "MD"),
    },
    "robinson": _robinson(),
    "lee-carter": {"family": "lee-carter"},
}


def _build(value: Any) -> Model:
    if isinstance(value, MultiState | LeeCarter):
        return value
    if isinstance(value, str):
        value = {"preset": value}
    if not isinstance(value, dict):
        raise InputError(f"a model is a preset's name or a table of settings, not {value!r}")
    settings = dict(value)
    if (preset := settings.pop("preset", None)) is not None:
        if not isinstance(preset, str) or preset not in PRESETS:
            raise InputError(unknown("model", preset, PRESETS))
        named = {} if preset == "lee-carter" else {"name": preset}
        settings = PRESETS[preset] | named | settings
    kind = LeeCarter if settings.get("family") == "lee-carter" else MultiState
    return kind.model_validate(settings)


ModelField = Annotated[MultiState | LeeCarter, BeforeValidator(_build)]
"""A model inside another specification: its settings, optionally on top of a ``preset``."""


def model_from(settings: Any) -> Model:
    """A model from a preset's name, or from settings that may name a ``preset``."""
    try:
        return _build(settings)
    except ValidationError as error:
        raise input_error(error) from None


def read_model(name: str, **changes: Any) -> Model:
    """A preset, or the ``[model]`` table of a TOML file, with some settings changed."""
    if not name.casefold().endswith(".toml") and not Path(name).is_file():
        return model_from({"preset": name, **changes})
    table = read_toml(name)
    settings = table.get("model", table)
    return model_from(
        {**({"preset": settings} if isinstance(settings, str) else settings), **changes}
    )


def _preset(name: str, variant: Variant, settings: dict[str, Any]) -> MultiState:
    return MultiState.from_dict({**PRESETS[name], "name": name, "variant": variant, **settings})


def three_state(variant: Variant = "static", **settings: Any) -> MultiState:
    """Healthy (H), disabled (D) and Dead, with recovery: Li, Shao and Sherris (2017).

    ``settings`` are those of `MultiState`.
    """
    return _preset("three-state", variant, settings)


def five_state(variant: Variant = "static", **settings: Any) -> MultiState:
    """H, chronically ill (M), disabled (D), both (MD) and Dead: Sherris and Wei (2021).

    ``settings`` are those of `MultiState`.
    """
    return _preset("five-state", variant, settings)


def robinson(variant: Variant = "static", **settings: Any) -> MultiState:
    """Difficulty with 0, 1, 2 or 3+ activities of daily living (ADL0 to ADL3), and Dead.

    Sex and age slopes are tied as in Fong, Shao and Sherris (2015), after Robinson (1996).
    ``settings`` are those of `MultiState`.
    """
    return _preset("robinson", variant, settings)


def lee_carter(**settings: Any) -> LeeCarter:
    """Lee-Carter mortality and Health Status Index: Yang (2010). See `LeeCarter`."""
    return LeeCarter(**settings)
