"""An extract's terms: those given once for the block, defaults, and the distinct contracts."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.readers.contracts.policy_columns import DEFAULTS
from bayes_ltc.readers.contracts.policy_headers import AMOUNTS, IN_DAYS, TERMS, is_current
from bayes_ltc.readers.contracts.policy_terms import Terms
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.limits import check_limit
from bayes_ltc.spec.policies import LTC, Annuity, LifeCareAnnuity, Policy, product_named
from bayes_ltc.spec.states import StateGraph
from bayes_ltc.tables.table import rows_of

NOT_IN_A_RESERVE = ("name", "expense_loading", "profit_loading")

_CARE = [name for name in LTC.model_fields if name not in Annuity.model_fields]
_EITHER = (("waiting_months", "waiting_days"), ("limit_months", "benefit_pool"))
_OF_PREMIUMS = ("premium_years", "premium_frequency", "waiver")
_FEW_POOLS, _FEW_OFFSETS, _MOST_CONTRACTS = 24, 600, 50_000


def column(given: pd.DataFrame, name: str, default: Any = np.nan) -> pd.Series:
    return given[name].fillna(default) if name in given else pd.Series(default, given.index)


def block_terms(terms: Mapping[str, Any]) -> dict[str, Any]:
    """The terms given for the whole block, validated, with a daily benefit as a monthly one."""
    if not isinstance(terms, Mapping):
        raise InputError(f"give terms as a dict such as {{'lapse_rate': 0.01}}, not {terms!r}")
    own = {name: value for name, value in terms.items() if value is not None}
    for name in own:
        if name not in TERMS:
            raise InputError(unknown("term", name, TERMS))
        if name in NOT_IN_A_RESERVE:
            raise InputError(f"{name} does not affect a reserve at given premiums: leave it out")
    # Whether the terms suit each other is seen later, with the file's.
    needed = {"premium": "level", "death_benefit": 1.0}
    policy = LifeCareAnnuity.from_dict(needed | own | {"product": "life-care-annuity"})
    found = {name: getattr(policy, name) for name in own}
    if "product" in own:
        found["product"] = product_named(own["product"])().product
    if found.pop("daily_benefit", None) is not None:
        found["monthly_benefit"] = policy.benefit_a_month
    return found


def with_block_terms(terms: Terms, given: pd.DataFrame, block: dict[str, Any]) -> pd.DataFrame:
    """The block's terms, in the rows without their own. Amounts by state give their largest."""
    table, filled = terms.table, {}
    for name, value in block.items():
        twins = next((pair for pair in _EITHER if name in pair), (name,))
        blank = given.reindex(columns=twins).isna().all(axis=1)
        value = max(value.values(), default=0) if isinstance(value, dict) else value
        if not blank.any() or (isinstance(block[name], dict) and not blank.all()):
            raise InputError(
                f"{name} is given for the whole block, but {table.name} has its own. Leave one "
                "of the two out"
            )
        if not blank.all():
            table.note(f"The block's {name} applies only where {table.name} leaves it blank.")
        if name == "lapse_rate":
            own = column(given, name).astype(object)
            schedule = value if isinstance(value, tuple) else (value,)
            lists = {
                rate: rate if isinstance(rate, tuple) else (rate,) for rate in own[~blank].unique()
            }
            filled[name] = own.map(lambda rate: lists.get(rate, schedule))  # noqa: B023
        else:
            value = float(value) if isinstance(value, bool) else value
            filled[name] = pd.Series(value, given.index).where(blank, column(given, name))
    return given.assign(**filled)


def with_products(terms: Terms, given: pd.DataFrame, graph: StateGraph) -> pd.DataFrame:
    """Each row with its product, all the amounts of that product, and no terms of another."""
    table = terms.table
    paid = {name: column(given, name, 0) > 0 for name in ("monthly_benefit", "monthly_annuity")}
    annuity = paid["monthly_annuity"] | (not graph.disabled)
    both = annuity & paid["monthly_benefit"]
    implied = pd.Series("ltc", given.index).mask(annuity, "annuity").mask(both, "life-care-annuity")
    product = given.get("product", implied).fillna(implied)
    for name, without in (("monthly_benefit", "annuity"), ("monthly_annuity", "ltc")):
        needs = product != without
        if name not in given and needs.any():
            default = LifeCareAnnuity.model_fields[name].default
            table.doubts.append(
                f"{table.name} has no {name}, so it is taken as {default:,g}. Give that column, or "
                f"--{name.replace('_', '-')} (terms={{{name!r}: ...}} in Python)."
            )
            given = given.assign(**{name: default})
        terms.reject(name, needs & column(given, name).isna(), "is blank", "Fill it in")
        terms.reject(name, paid[name] & ~needs, f"is given for the product {without}")
        given = given.assign(**{name: column(given, name, 0.0).where(needs, 0.0)})
    care = {name: given[name].where(product != "annuity") for name in _CARE if name in given}
    return given.assign(product=product, **care | {"monthly_benefit": given["monthly_benefit"]})


def with_premiums(terms: Terms, given: pd.DataFrame, paid_up: pd.Series) -> pd.DataFrame:
    """Each row with its ``monthly_premium``, which is 0 if no more is due."""
    table, amount = terms.table, column(given, "monthly_premium")
    kind = column(given, "premium")
    blank = amount.isna() & ~paid_up
    terms.reject("monthly_premium", blank & (kind == "level"), "is missing for a level premium")
    terms.reject(
        "monthly_premium", (amount > 0) & (kind == "single"), "is given for a single premium"
    )
    if "monthly_premium" not in given:
        table.note(f"{table.name} has no premiums, so each reserve is the value of the benefits.")
    elif (blank := blank & kind.isna()).any():
        table.doubts.append(
            f"monthly_premium is blank in {rows_of(blank)} of {table.name}, so no more premiums "
            "are counted for those policies. Fill it in, with 0 if they are paid up."
        )
    if (paid_up & (amount > 0)).any():
        table.note(f"No premium is counted for the paid-up policies of {table.name}.")
    amount = amount.fillna(0).mask(paid_up, 0)
    due = {name: given[name].where(amount > 0) for name in _OF_PREMIUMS if name in given}
    kind = pd.Series("single", given.index).mask(amount > 0, "level")
    return given.assign(monthly_premium=amount, premium=kind, **due)


def note_defaults(terms: Terms, given: pd.DataFrame) -> None:
    """Say which of the terms that move a reserve most are given nowhere."""
    care, level = (given["product"] != "annuity").any(), (given["premium"] == "level").any()
    matters = {
        "waiting_months": care and "waiting_days" not in given,
        "limit_months": care and "benefit_pool" not in given,
        "inflation": True,
        "inflation_type": column(given, "inflation", 0).any(),
        "lapse_rate": True,
        "premium_frequency": level,
        "waiver": level and care,
    }
    taken = [f"{name}: {DEFAULTS[name]}" for name in matters if matters[name] and name not in given]
    if taken:
        terms.table.note(f"Terms that are not given take their defaults ({'; '.join(taken)}).")


def as_at_issue(
    terms: Terms, found: dict[str, str], given: pd.DataFrame, years: pd.Series
) -> pd.DataFrame:
    """Amounts that are headed as current, less the increases of so many anniversaries."""
    table, rate = terms.table, column(given, "inflation", 0).astype(float)
    simple = column(given, "inflation_type", "compound") == "simple"
    growth = (1 + rate * years).where(simple, (1 + rate) ** years)
    for field in ("monthly_benefit", "monthly_annuity"):
        if field in given and is_current(table, name := found.get(field, "")):
            given = given.assign(**{field: given[field] / growth})
            table.note(
                f"{table.headers[name]} is taken as the amount at the valuation date, not at "
                "issue: it rises only at the anniversaries still to come."
            )
    less = column(given, "death_benefit_less_care", 0).any()
    for field in ("benefit_pool", "limit_months", *["death_benefit"] * bool(less)):
        if field in given and is_current(table, name := found.get(field, "")):
            raise InputError(
                f"{table.name}: {table.headers[name]} seems to be as it is now, but {field} is "
                "the whole of it at issue. Give that, with months_paid for what has been used"
            )
    return given


def in_units(terms: Terms, given: pd.DataFrame) -> pd.DataFrame:
    """Pools and death benefits as multiples of a benefit of 1, with few distinct values.

    ``used`` are the months of the limit that are gone, and ``death_amount`` multiplies the death
    benefit. A longer pool of which more is used leaves just the same to pay, so pools that differ
    on every row can be rounded up to whole years without error.
    """
    benefit, death = given["monthly_benefit"], column(given, "death_benefit", 0.0)
    less = (column(given, "death_benefit_less_care", 0) > 0) & (death > 0) & (benefit > 0)
    pool = (column(given, "benefit_pool") / benefit).replace(np.inf, np.nan).round(9)
    added = (12 * np.ceil(pool / 12) - pool).fillna(0) * (pool.nunique() > _FEW_POOLS)
    offset = (death / benefit + added).where(less).round(9)
    if offset.nunique() > _FEW_OFFSETS:
        offset = offset.round(1).clip(lower=0.1)
        terms.table.note("Death benefits less care are rounded to a tenth of a month's benefit.")
    return given.assign(
        benefit_pool=(pool + added).round(9),
        death_benefit=offset.fillna(np.sign(death)),
        death_benefit_less_care=less.where(less),
        death_amount=death.mask(less, benefit),
        used=given["months_paid"] + added / column(given, "utilisation", 1.0),
    )


def _contract(own: dict[str, Any], block: dict[str, Any]) -> Policy:
    kind = product_named(own["product"])
    for name in set(AMOUNTS) & set(kind.model_fields):
        by_state = block.get(name)
        own[name] = 1.0
        if isinstance(by_state, dict) and (most := max(by_state.values(), default=0)):
            own[name] = {state: amount / most for state, amount in by_state.items()}
    return kind.from_dict(own)


def contracts_of(
    terms: Terms, given: pd.DataFrame, block: dict[str, Any]
) -> tuple[pd.Series, list[Policy | None]]:
    """The distinct terms with amounts of 1, and each row's place among them. None is invalid."""
    unread = (*AMOUNTS, *NOT_IN_A_RESERVE, *IN_DAYS.keys() - {"waiting_days"})
    keys = given[[name for name in TERMS if name in given and name not in unread]]
    place = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
    check_limit("distinct sets of terms", place.nunique(), _MOST_CONTRACTS)
    contracts: list[Policy | None] = []
    invalid = defaultdict(list)
    for row in keys.loc[place.drop_duplicates().sort_values().index].to_dict("records"):
        own = {str(name): value for name, value in row.items() if value not in (np.inf, None)}
        try:
            contracts.append(_contract({k: v for k, v in own.items() if not pd.isna(v)}, block))
        except InputError as error:
            invalid[str(error)].append(len(contracts))
            contracts.append(None)
    for reason, places in invalid.items():
        terms.reject("the terms", place.isin(places), f"are not valid ({reason})")
    return place, contracts
