"""What a fit keeps when it is passed on: its draws and model, and nothing about any one person."""

from collections import Counter

import xarray as xr

from bayes_ltc.data.info import DataInfo, Tally
from bayes_ltc.posterior.record import Record
from bayes_ltc.spec.errors import warn

_OF_DRAWS = ("posterior", "sample_stats")
_LEFT_OUT = "which this shareable copy leaves out: ask whoever made the fit"


def _info(info: DataInfo) -> DataInfo:
    """Free text goes whole, because it can quote any row, id, value or file name."""
    totals = Counter[tuple[str, str]]()
    for tally in info.account:
        totals[tally.unit, tally.outcome] += tally.number
    account = [
        Tally.from_dict({"unit": unit, "outcome": outcome, "number": number})
        for (unit, outcome), number in totals.items()
    ]
    example = info.source is not None and info.source.path.startswith("example:")
    return info.replace(
        name=info.name if example else DataInfo().name,
        source=None,
        account=account,
        factors={},
        notes=[],
        doubts=[],
    )


def shareable_parts(idata: xr.DataTree, record: Record) -> tuple[xr.DataTree, Record]:
    if record.kind == "published":
        return idata, record
    if record.kind == "surfaces":
        warn("A shareable Lee-Carter fit keeps its tables by age and year: forecasts need them.")
    else:
        idata = idata.drop_nodes([name for name in idata.children if name not in _OF_DRAWS])
    # The fit's own notes are in set words, which quote the data only through numbers.
    notes = [text for text in record.notes if not any(map(str.isdigit, text))]
    if record.data.notes or len(notes) < len(record.notes):
        notes.append(f"There are notes on the data, {_LEFT_OUT}.")
    doubts = [f"There are doubts that may make these results wrong, {_LEFT_OUT}."]
    return idata, record.replace(
        data=_info(record.data),
        notes=notes,
        doubts=doubts if record.all_doubts else [],
        shareable=True,
    )
