"""An insurer's census and claims listing, checked against each other."""

import numpy as np
import pandas as pd

from bayes_ltc.data.episodes import DAY, shortest_wait
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.stays.records import Records, renamed, says_death
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.shell import quoted
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.categories import ids, key_of, recode
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table, rows_of

CENSUS = ("id", "birth_date", "issue_date", "end_date", "end_reason", "sex", "female", "male")
CLAIMS = ("id", "start_date", "end_date", "end_reason")
REASON_OPTION = "--state-label THEIRS=death (states={'THEIRS': 'death'} in Python)"

_POLICY_IDS = ("policy_id", "policy_number", "policy_no", "pol_num", "policy")
_SPELLINGS = {
    "id": _POLICY_IDS,
    "start_date": ("onset_date", "onset", "incurral_date", "incurred_date", "disability_date"),
    "end_date": ("termination_date", "term_date", "exit_date", "close_date"),
    "end_reason": ("termination_reason", "term_reason", "exit_reason", "close_reason", "status"),
}
_OPEN = ("open", "ongoing", "on-going", "active", "in force", "in-force", "inforce", "none", "-")
_REASONS = {
    **dict.fromkeys(_OPEN, "open"),
    "death": "death",
    **dict.fromkeys(("recovery", "recovered", "recover", "h"), "recovery"),
    **dict.fromkeys(
        ("exhausted", "exhaustion", "benefits exhausted", "expired", "expiry"), "other"
    ),
    **dict.fromkeys(("other", "lapse", "lapsed", "surrender", "settled", "censored"), "other"),
}
_SAME_EVENT = 31.5 * DAY
"""Two files can date one event a month apart, as when a claim is closed at the month's end."""


def read_files(census: Source, claims: Source, layout: Layout) -> tuple[Table, Table]:
    """The two tables, in both of which ``id`` names the insured."""
    first = read_table(census, layout, CENSUS, shared=True)
    try:
        second = read_table(claims, layout, CLAIMS, shared=True)
    except InputError as error:
        if not str(error).endswith("has no rows below its header"):
            raise
        doubt = "No claim is listed, so every life counts as healthy. List the claims, if any."
        second = Table(pd.DataFrame(columns=CLAIMS, dtype="str"), "", Layout(), doubts=[doubt])
    for table, name in ((first, "the census"), (second, "the claims")):
        table.name = table.name if table.path else name
    policy = next((name for name in _POLICY_IDS if name in second), None)
    if policy and "id" not in second.layout.columns and not (policy in first and "id" in first):
        # Beside a policy's number, a listing's id is that of the claim.
        second = second.part({"id": policy})
    first, second = renamed(first, _SPELLINGS), renamed(second, _SPELLINGS)
    first.require("id", "issue_date", "end_date", "end_reason")
    second.require(*CLAIMS)
    return first, second


def _reasons(table: Table) -> pd.Series:
    labels = recode(life_columns.states(table, "end_reason"), key_of).fillna("open")
    return labels.mask(says_death(labels), "death")


def policies_of(census: Records) -> pd.DataFrame:
    """``id``, ``issue``, ``stop`` (infinite while in force), ``died`` and, if known, ``birth``."""
    table = census.table
    people = ids(table, "id")
    census.drop_identical()
    issue, stop = census.dates("issue_date"), census.dates("end_date", blank=True)
    reason = _reasons(table)
    died, ending = reason == "death", ~reason.isin(_OPEN)
    # A label that never has a date is the insurer's own word for being in force.
    ending &= died | reason.isin([*reason[stop.notna()].unique(), *_REASONS])
    undated = reason[stop.isna() & ~ending]
    if undated.nunique() > 1 and len(odd := undated[~undated.isin(_OPEN)]):
        census.account.doubt(
            f"{table.name}: end_reason is {listing(map(repr, odd.unique()))} with no end_date in "
            f"{rows_of(reason.isin(odd))}, and is taken to mean in force. If those policies ended, "
            "give their dates; if not, confirm it with "
            f"--state-label {quoted(f'{odd.iloc[0]}=open')}."
        )
    census.check("end_reason", ending & stop.isna(), "has no end_date", "Give the dates")
    census.check("end_date", stop < issue, "is before issue_date")
    repeated = people[census.kept].duplicated(keep=False)
    census.check("id", repeated, "is repeated", "Give one row for each insured life")
    policies = pd.DataFrame(
        {"id": people, "issue": issue, "stop": stop.fillna(np.inf), "died": died}
    )
    if table.has("birth_date"):
        policies["birth"] = census.births(issue, "issue_date")
    if len(others := reason[ending & ~reason.isin(list(_REASONS)) & census.kept].value_counts()):
        found = listing(f"{label} ({number:,})" for label, number in others.items())
        census.account.note(f"Exits from {table.name} that are not read as deaths: {found}.")
    census.repaired(stop.notna() & ~ending, "end_date without a reason: observation stopped")
    return policies


def _owners(listing: Records, policies: pd.DataFrame, kept: pd.Series) -> pd.Series:
    """The census row of each claim. Spreadsheets drop an id's leading zeros from one file only."""
    people, known = (
        ids(listing.table, "id"),
        policies["id"][kept.sort_values(ascending=False).index],
    )
    known = known.drop_duplicates()
    owner = people.map(pd.Series(known.index, known))
    if owner.isna().any():
        plain = known.str.lower().str.lstrip("0").drop_duplicates(keep=False)
        alike = people.str.lower().str.lstrip("0").map(pd.Series(plain.index, plain))
        listing.repaired(owner.isna() & alike.notna(), "id matched but for case or leading zeros")
        owner = owner.fillna(alike)
    listing.check("id", owner.isna(), "is not in the census", "Add their policies")
    return owner.fillna(policies.index[0]).astype(int)


def _drop_policies(census: Records, listing: Records, owner: pd.Series, gone: pd.Series) -> None:
    """Without its claim a life would pass for healthy, so its policy goes too."""
    spoiled = census.kept.index.to_series().isin(owner[gone & ~listing.kept])
    census.drop(spoiled, "has a claim that was dropped as impossible")
    listing.drop(~owner.map(census.kept), "its policy was dropped")


def _one_ending(listing: Records, claims: pd.DataFrame, policies: pd.DataFrame) -> None:
    """Make each claim's end agree with its policy's, in both tables."""
    stop, died = (claims["owner"].map(policies[name]) for name in ("stop", "died"))
    close, reason = claims["close"], claims["reason"]
    last = ~claims["owner"].duplicated(keep="last")
    death, dated = reason == "death", np.isfinite(close)
    early, late = dated & (stop < close - _SAME_EVENT), stop > close + _SAME_EVENT
    listing.check("end_reason", death & ~dated & ~died, "has no end_date", "Give the dates")
    wrong = died & ((death & late) | (early & (reason != "open")))
    listing.check("end_date", wrong, "contradicts the date of death in the census")

    near = np.where(death | (reason == "open"), _SAME_EVENT, 0.0)
    dying = last & died & (stop <= close + near)
    listing.repaired(dying & ~(death & (stop == close)), "ended by the death in the census")
    cut = ~died & (stop < close) & (early | ~dated)
    listing.repaired(cut, "observed only to the end of its policy")
    if (ignored := listing.among(cut & (dated | (stop == claims["onset"])))).mean() > 0.2:
        listing.account.doubt(
            f"{listing.table.name}: the claims in {rows_of(ignored)} outlast their policies, and "
            "are observed only until those end. If a policy stays in force while on claim, leave "
            "its end_date blank in the census."
        )
    unreported = listing.among(death & ~died & ~cut)[claims.index]
    listing.repaired(unreported, "a death that the census lacks")
    claims["close"] = close.mask(dying | cut, stop)
    claims["reason"] = reason.mask(dying, "death").mask(cut, "other")
    policies.loc[claims["owner"][unreported], "died"] = True
    policies.loc[claims["owner"][unreported], "stop"] = close[unreported].to_numpy()


def _check_wait(listing: Records, claims: pd.DataFrame, months: int) -> None:
    short = claims["close"] - claims["onset"] < shortest_wait(months)
    remedy = (
        "start_date must be the onset of disability, not the first day of benefit. If it is, "
        "correct --waiting-months"
    )
    ended = claims["reason"].isin(["recovery", "death"])
    listing.check("end_date", short & ended, f"is within the wait of {months} months", remedy)
    listing.drop(short, "not seen to outlast the wait")


def claims_of(
    listing: Records, census: Records, policies: pd.DataFrame, waiting_months: int
) -> pd.DataFrame:
    """The sound claims, by ``owner`` (a row of the census) and ``onset``.

    ``close`` is infinite while a claim is open, and ``reason`` is recovery, death, other or open.
    A death that only the listing has is added to ``policies``.
    """
    table = listing.table
    listing.drop_identical()
    owner = _owners(listing, policies, census.kept)
    labels = _reasons(table)
    reason = labels.map(_REASONS)
    remedy = f"Say which are recovery, death, exhausted or other, as in {REASON_OPTION}"
    table.refuse("end_reason", listing.among(reason.isna()), "is not understood", remedy)

    before = listing.kept.copy()
    onset, close = listing.dates("start_date"), listing.dates("end_date", blank=True)
    listing.check("end_date", close < onset, "is before start_date")
    undated = close.isna() & reason.isin(["recovery", "other"])
    listing.check("end_reason", undated, "has no end_date", "Give the dates")
    _drop_policies(census, listing, owner, before)
    outside = (onset < owner.map(policies["issue"])) | (onset > owner.map(policies["stop"]))
    listing.check("start_date", outside, "is outside the policy's cover")

    claims = pd.DataFrame(
        {"owner": owner, "onset": onset, "close": close.fillna(np.inf), "reason": reason}
    )
    claims = claims[listing.kept].sort_values(["owner", "onset", "close"])
    before, earlier = listing.kept.copy(), claims.groupby("owner").shift()
    for problem, mask in {
        "has claims that overlap": claims["onset"] < earlier["close"],
        "has a claim after death": earlier["reason"] == "death",
    }.items():
        listing.check(
            "id", mask | mask.shift(-1, fill_value=False), problem, "Merge or correct them"
        )
    claims = claims[listing.kept[claims.index]]
    _one_ending(listing, claims, policies)
    _drop_policies(census, listing, owner, before)
    if waiting_months:
        _check_wait(listing, claims, waiting_months)
    return claims[listing.kept[claims.index]]
