"""Checking that data can tell the bands of duration that a model asks for."""

from bayes_ltc.data.account import Account
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.standard import check_standard
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.tables.table import rows_of

BAND = "duration_months"


def refuse_visits(data: object, model: MultiState) -> None:
    if isinstance(data, Panel) and (table := model.standard):
        if table.has(BAND):
            raise InputError(
                f"{table.name} has bands of duration, and a panel's visits do not show when each "
                f"stay began: give episodes with their dates, or counts with a column {BAND}"
            )
        if model.likelihood == "exact":
            raise InputError(
                "a panel's exact likelihood cannot take a table of rates: give counts or episodes. "
                "Dating each change midway between visits misses short spells, but allows a "
                "fit: add --likelihood midpoint (likelihood='midpoint' in Python)"
            )
    setting = BAND if model.duration_months else "qualifying_months"
    if isinstance(data, Panel) and getattr(model, setting):
        raise InputError(
            f"{setting} needs to know when each stay began, which a panel's visits do not show: "
            "give episodes with their dates, or counts with a column duration_months"
        )


def _check_edges(counts: Counts, model: MultiState, state: str, account: Account) -> None:
    table = counts.table[counts.table["from"] == state]
    if table.empty:
        return
    if BAND not in table or table[BAND].isna().any():
        where = f" in {rows_of(table[BAND].isna())}" if BAND in table else ""
        raise InputError(
            f"the model has bands of duration in {state}, but the counts have none{where}: give "
            f"each band's first month in a column {BAND}, or fit without {BAND}"
        )
    firsts = sorted(table[BAND].unique())
    edges = [month for month in model.own_bands_of(state) if month > model.unseen_months(state)]
    if inside := [m for m in edges if firsts[0] < m < firsts[-1] and m not in firsts]:
        raise InputError(
            f"month {listing(inside)} is inside one of the data's bands of {state}, which start at "
            f"{listing((f'{m:g}' for m in firsts), 30)}: choose {BAND} among those"
        )
    if beyond := [month for month in edges if month > firsts[-1]]:
        account.note(
            f"The data's last band of {state} starts at month {firsts[-1]:g}, so the prior alone "
            f"decides how rates change at month {listing(beyond)}."
        )
    if edges and edges[0] <= firsts[0]:
        account.doubt(
            f"No stay in {state} is seen before month {firsts[0]:g}, so the prior alone decides "
            "the earlier rates. If shorter claims were not recorded, set qualifying_months."
        )


def conform_bands(counts: Counts, model: MultiState) -> Counts:
    """Conformed counts, without any band in which a recorded claim could not have ended."""
    table, account = counts.table, Account(counts.info)
    if (months := model.qualifying_months) and BAND in table:
        unseen = table["from"].isin(model.disabled) & (table[BAND] < months)
        if (ended := unseen & (table["count"] > 0)).any():
            raise InputError(
                f"claims end in a band that starts before month {months} in {rows_of(ended)}, but "
                "qualifying_months says that they had to last that long: count bands from onset"
            )
        account.dropped("rows", unseen.sum(), "within the wait")
        counts = Counts(table[~unseen], counts.info)
    if counts.info.qualifying_months > model.qualifying_months:
        account.doubt(
            f"The data hold only claims that lasted {counts.info.qualifying_months} months, and "
            "the fit has shorter ones too, so their rates of inception cannot be compared."
        )
    check_standard(model, counts.table, account)
    for state in model.duration_months:
        _check_edges(counts, model, state, account)
    return Counts(counts.table, account.close(rows=len(counts.table)))
