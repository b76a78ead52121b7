"""Names of quantities, lives and transitions, as a reader would say them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

_YEARS = {
    "life_expectancy": "Life expectancy",
    "healthy_life_expectancy": "Healthy life expectancy",
    "disability_free_life_expectancy": "Disability-free life expectancy",
    "age_at_first_disability": "Age at first disability",
    "age_at_first_illness": "Age at first illness",
}
_SHARES = {
    "healthy_share": "Healthy share of life",
    "chance_of_disability": "Chance of ever being disabled",
    "chance_of_illness": "Chance of ever being ill",
    "chance_of_ending": "Chance of ending in",
    "still_on_claim": "Still on claim",
}
_MONTHS = {"mean_claim_months": "Mean length of a claim, months"}
_PRODUCTS = {
    "ltc": "Long-term care",
    "annuity": "Life annuity",
    "life_care_annuity": "Life care annuity",
}
_LEVEL = re.compile(rf"({'|'.join(_PRODUCTS)})_(\w+ly)_premium")


def quantity_name(quantity: str) -> str:
    """A result's name in words. A name that the user chose is left as it is."""
    if quantity.startswith("years_in_"):
        return f"Years in {quantity.removeprefix('years_in_')}"
    if level := _LEVEL.fullmatch(quantity):
        return f"{_PRODUCTS[level[1]]}, {level[2].replace('_', '-')}"
    return (_YEARS | _SHARES | _MONTHS | _PRODUCTS).get(quantity, quantity)


def quantity_unit(quantity: str) -> str:
    """``years``, ``months``, ``share``, or else ``amount``, in the benefits' currency."""
    if quantity in _YEARS or quantity.startswith("years_in_"):
        return "years"
    if quantity in _MONTHS:
        return "months"
    return "share" if quantity in _SHARES else "amount"


def without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """A table for people to read, without any expectancy whose rows only repeat another's."""
    if "quantity" not in table:
        return table
    kept: list[pd.DataFrame] = []
    for name in (name for name in _YEARS if name.endswith("expectancy")):
        own = table["quantity"] == name
        rows = table[own].drop(columns="quantity").reset_index(drop=True)
        if len(rows) and any(rows.equals(earlier) for earlier in kept):
            table = table[~own]
        kept.append(rows)
    return table


def transition_name(transition: str) -> str:
    return transition.replace("->", " → ")


def readable(text: str) -> str:
    """A sentence written for the console, with its transitions and names set for the page."""
    text = re.sub(r"(?<=\w)\[", " [", transition_name(text))
    return text.replace("log_rate", "fitted log rate")


def life_names(lives: Sequence[Mapping[str, Any]]) -> list[str]:
    """Each life's sex and age, and whatever else tells it from the others."""
    columns = dict.fromkeys(name for life in lives for name in life)
    varying = [name for name in columns if len({str(life.get(name)) for life in lives}) > 1]
    wording = {"state": "in {}", "year": "{}", "max_age": "to age {}"}
    wording["months_in_state"] = "for {} months"
    names = []
    for life in lives:
        known = {name: value for name, value in life.items() if not pd.isna(value)}
        sex = str(known.get("sex", "Life"))
        parts = [{"male": "Man", "female": "Woman"}.get(sex, sex)]
        parts += [str(known["age"])] if "age" in known else []
        for name in varying:
            if name in known and name not in ("sex", "age"):
                text = f"{known[name]:g}" if isinstance(known[name], float) else str(known[name])
                parts.append(wording[name].format(text) if name in wording else f"{name} {text}")
        names.append(", ".join(parts))
    return names


def by_life(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """A result for one life or for a list, as each life's name and part."""
    if "life" not in result.dims:
        parts = [result]
    else:
        parts = [result.isel(life=place) for place in range(result.sizes["life"])]
    columns = [{str(k): v.item() for k, v in p.coords.items() if not v.ndim} for p in parts]
    return list(zip(life_names(columns), parts, strict=True))


def in_sentence(name: str) -> str:
    """A life's name for the middle of a sentence: ``a man aged 65 (in D)``."""
    who, age, *rest = name.split(", ", 2)
    return f"a {who.lower()} aged {age}" + (f" ({rest[0]})" if rest else "")


def in_words(items: Sequence[str], joiner: str = "and") -> str:
    return f"{', '.join(items[:-1])} {joiner} {items[-1]}" if len(items) > 1 else "".join(items)


def lower_name(quantity: str) -> str:
    """`quantity_name` for the middle of a sentence."""
    name = quantity_name(quantity)
    return name if name == quantity else name[0].lower() + name[1:]
