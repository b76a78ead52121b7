"""What dating transitions midway between visits does to each kind of result."""

from collections.abc import Iterable

MIDWAY = (
    "Transitions are dated midway between visits, which misses short spells of disability and "
    "lengthens the rest. That overstates a claim's length and reserve, by about a fifth with "
    "two-yearly visits. It understates the chance of disability, premiums for limited benefit "
    "periods and, by less, years disabled. Premiums for lifetime benefits are mostly too low, but "
    "can be too high. Life expectancies and annuities move little."
)
"""It has no digits, so that a shareable fit keeps it."""

_SUPERSEDED = {
    f"{opening}, which understates disability."
    for opening in (
        "Transitions are dated midway between visits",
        "The counts date transitions midway between interviews",
        "These estimates date transitions midway between interviews",
    )
}


def reworded(notes: Iterable[str]) -> tuple[str, ...]:
    """The notes of a stored fit, whose older caution points the wrong way for a claim."""
    return tuple(MIDWAY if note in _SUPERSEDED else note for note in notes)
