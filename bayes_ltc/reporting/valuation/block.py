"""What was valued: the policies, the account of the extract, the basis and the contracts' terms."""

import numpy as np
import pandas as pd

from bayes_ltc.reporting.blocks import Block, Bullets, Section, Table
from bayes_ltc.reporting.labels import lower_name
from bayes_ltc.reporting.numbers import fixed
from bayes_ltc.reporting.policy_wording import count, rate
from bayes_ltc.reporting.report_inputs import data_name, default_lives
from bayes_ltc.reporting.sections.claims import claim_lengths
from bayes_ltc.reporting.sections.data import account_of
from bayes_ltc.reporting.sections.model import basis_facts, multi_state_text
from bayes_ltc.reporting.tables import facts
from bayes_ltc.reporting.valuation.answer import IN_FORCE, policies
from bayes_ltc.reporting.valuation.runs import Valued
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import CareContract, Policy

_MOST_VALUES = 6
_RARE_TERMS = ("Deferral", "Death benefit")
_YEAR = pd.Timedelta(days=365.25)
_AMOUNTS = {
    "monthly_benefit": "Care benefits a month, as at issue",
    "monthly_annuity": "Annuities a month, as at issue",
    "death_benefit": "Death benefits",
    "monthly_premium": "Premiums a month, before any waiver",
}


def _in_force(valued: Valued) -> pd.DataFrame:
    table = valued.block.table
    table = table.assign(status=valued.result.policies["status"])
    return table[table["status"].isin(IN_FORCE)]


def _profile(valued: Valued) -> Table:
    """Control totals, to tie to the administration system."""
    table, date = _in_force(valued), pd.Timestamp(valued.result.date)
    parts = {name.capitalize(): table[table["status"] == name] for name in IN_FORCE}
    found = {}
    for name, part in (parts | {"Total": table}).items():
        weights = part["count"]
        means = {
            "Mean age": (date - part["birth_date"]) / _YEAR,
            "Mean years since issue": (date - part["issue_date"]) / _YEAR,
            "Mean months since the claim began": 12 * (date - part["claim_date"]) / _YEAR,
            "Mean months of benefit used": part["months_paid"],
        }
        shown = list(means)[: None if name == "Claim" else 2] if len(part) else []
        found[name] = {
            "Policies": weights.sum(),
            **({"Women": weights[part["sex"] == "female"].sum()} if table["sex"].count() else {}),
            **{w: weights @ part[c] for c, w in _AMOUNTS.items() if c in table and table[c].any()},
            **{words: np.average(means[words], weights=weights) for words in shown},
        }
    values = pd.DataFrame(found).rename_axis("item").reset_index()
    cells = [
        [item, *("" if pd.isna(x) else fixed(x, int(item.startswith("Mean"))) for x in numbers)]
        for item, *numbers in values.itertuples(index=False)
    ]
    return Table("Policies in force", pd.DataFrame(cells, columns=["", *found]), values, "", 1)


def block_and_account(valued: Valued) -> Section:
    info = valued.block.info
    text = f"The policies are from {data_name(info)}." + " They are synthetic." * info.synthetic
    blocks: list[Block] = [text, _profile(valued), *account_of(info)]
    if said := [*info.doubts, *info.notes]:
        blocks.append(Bullets(said))
    return Section("The block", blocks)


def _care_terms(policy: CareContract) -> dict[str, str]:
    days, months, limit = policy.waiting_days, policy.waiting_months, policy.limit_months
    wait = count(days, "day") if days else count(months, "month") if months else ""
    return {
        "Waiting period": wait and wait + ", once in a lifetime" * policy.wait_once,
        "Lifetime limit": count(limit, "month")
        if limit
        else "a pool of money" * bool(policy.benefit_pool),
        "Utilisation": f"{rate(policy.utilisation)} of the benefit",
    }


def _premiums(policy: Policy) -> str:
    if policy.premium != "level":
        return "none to come"
    years = f" for {count(policy.premium_years, 'year')}" if policy.premium_years else ""
    waiver = ", waived on claim" if policy.waiver else ", not waived on claim"
    return policy.premium_frequency + years + waiver * isinstance(policy, CareContract)


def _terms(policy: Policy) -> dict[str, str]:
    """A contract's terms in words, without its amounts. Those of no effect are blank."""
    lapses = [rate(each) for each in np.atleast_1d(policy.lapse_rate)]
    by_year = " by policy year, the last for ever" * (len(lapses) > 1)
    less = ", less care paid" * getattr(policy, "death_benefit_less_care", False)
    term, deferral = policy.term_years, policy.deferral_years
    return {
        "Product": lower_name(policy.product.replace("-", "_")),
        **(_care_terms(policy) if isinstance(policy, CareContract) else {}),
        "Increases": f"{rate(policy.inflation)} {policy.inflation_type}" * bool(policy.inflation),
        "Lapses a year": ", ".join(lapses) + by_year if policy.lapse_rate else "",
        "Cover ends": f"{count(term, 'year')} after issue" if term else "at death",
        "Deferral": count(deferral, "year") if deferral else "",
        "Death benefit": f"yes{less}" if policy.death_benefit else "",
        "Premiums": _premiums(policy),
    }


def _terms_table(valued: Valued) -> Table:
    held = _in_force(valued).groupby("contract")["count"].sum()
    terms = pd.DataFrame([_terms(valued.block.contracts[at]) for at in held.index], held.index)
    rows, shown = [], {}
    for term, words in terms.items():
        if term in _RARE_TERMS and not words.any():
            continue
        numbers = held.groupby(words.replace("", "none")).sum().sort_values(ascending=False)
        rows += [(term, *each) for each in numbers.items()]
        parts = [f"{text} ({number:,.10g})" for text, number in numbers.items()][:_MOST_VALUES]
        if len(rest := numbers.iloc[_MOST_VALUES:]):
            parts.append(f"{count(len(rest), 'other')} ({rest.sum():,.10g})")
        alone = numbers.tolist() == [held.sum()]
        shown[str(term)] = numbers.index[0] if alone else "; ".join(parts)
    values = pd.DataFrame(rows, columns=["term", "value", "policies"])
    note = (
        f"Numbers of policies are in brackets, unless a term holds for all {policies(held.sum())}."
    )
    return Table("Terms of the policies", facts(shown, "Term"), values, note)


def claims(valued: Valued) -> list[Section]:
    """How long a new claim lasts, at the age of the block's claims or else of its lives."""
    subject, table, date = valued.subject, _in_force(valued), valued.result.date
    if not subject.graph.disabled or table.empty:
        return []
    claimed = table[table["status"] == "claim"]
    part, whose = (claimed, "claims") if len(claimed) else (table, "policies")
    age = np.average((pd.Timestamp(date) - part["birth_date"]) / _YEAR, weights=part["count"])
    settings = {"age": min(int(age), subject.last_age - 1), "year": date.year}
    usual = default_lives(subject.fit, ())[0]
    lives = [life.replace(max_age=subject.last_age, **settings) for life in usual]
    text = f"These are new claims at the mean age of the block's {whose}, on the basis above."
    text += " Covariates are at their centres or baselines." * bool(usual[0].covariates)
    blocks = claim_lengths(subject, lives, valued.result.interval, f"1 January {date.year}")
    return [Section("Length of a claim", [text, *blocks])]


def basis_and_terms(valued: Valued) -> Section:
    subject = valued.subject
    items = {"Valuation date": f"{valued.date}, at the start of the day", **basis_facts(subject)}
    items["Rates"] = f"{subject.source}, at each life's attained age in each calendar year"
    own = "as in the extract, or else " * ("max_age" in valued.block.table)
    items["Last age"] = f"{own}{subject.last_age}; nothing is paid or received after it"
    model = subject.fit.model
    blocks = multi_state_text(subject, model) if isinstance(model, MultiState) else []
    return Section("Basis and terms", [*blocks, Table("Basis", facts(items)), _terms_table(valued)])
