"""Tables that read without a hitch, but probably do not mean what they are read as."""

import re

import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.rate_files import RatePart, option
from bayes_ltc.tables.table import Table

_RATE_WORDS = (
    r"(?i)(?<![a-z])(q|qx|mu|recover\w*|incidence|inception|mortality|terminations?|improvements?"
    r"|ult|ultimate|select)(?![a-z])"
)
_SCALE = r"(?i)improvement (rates?|factors?|scale)|(projection|reduction) (scale|factors?)|scale mp"
_APPLIED = r"(?i)\b(with|without|after|before|no|using|including|excluding|projected|improved)\b"


def check_heading(table: Table, sheet: str, by_year: bool, account: Account) -> None:
    """``by_year`` is whether the table has calendar years."""
    words = f"{table.title} {sheet}"
    if by_year and re.search(r"(?i)years? of birth|birth years?|by (birth )?cohort", words):
        raise InputError(
            f"{table.name} is by year of birth, its heading says: give its rates by calendar year"
        )
    if (said := re.search(_SCALE, words)) and not re.search(_APPLIED, words):
        account.doubt(
            f"{table.name} is headed {said[0]!r}, but is read as rates of leaving a state. Apply "
            "a scale to its base table, and give the results by year; or change the heading."
        )


def doubt_unused(table: Table, unused: list[str], part: RatePart, account: Account) -> None:
    like = [name for name in unused if re.search(_RATE_WORDS, name) and table.has(name)]
    like = [name for name in like if not re.search("(?<![a-z])(age|count|number)", name)]
    if like and not (part.columns or part.transition):
        account.doubt(
            f"The columns {listing(like)} of {table.name} look like rates, but are not used. Head "
            "each with its transition, as in D->H, or remove it. Improvements are not applied: "
            "give the rates by calendar year."
        )


def doubt_axes(
    table: Table, axes: dict[str, str], frame: pd.DataFrame, part: RatePart, account: Account
) -> None:
    if "entry" in axes and "age" not in axes and frame["start"].isna().all() and not part.ages:
        account.doubt(
            f"{table.name} has {axes['entry']} but no durations, so its ages are read as attained "
            f"ages. Say so with {option('ages', 'attained')}, or add the durations."
        )
    header, first = axes.get("duration", ""), frame["start"].min()
    if header not in ("", "duration_months") and first > 0 and frame["stop"].isna().all():
        account.doubt(
            f"The durations of {table.name} are counted from 0, so its first rates begin after "
            f"{first:g} whole months. Say so by giving them in months as duration_months, or if "
            "they are counted from 1, head them claim_month or claim_year."
        )
