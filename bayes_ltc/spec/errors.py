"""The one error and the one warning that users see, and helpers that word them."""

import difflib
import warnings
from collections.abc import Iterable
from pathlib import Path


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause."""


class ResultWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Warn at the line of the user's own code that led here."""
    warnings.warn(message, ResultWarning, skip_file_prefixes=(str(Path(__file__).parents[1]),))


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that a name is not known, with the nearest valid one."""
    choices = list(valid)
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f"did you mean {by_folded[near[0]]!r}? " if near else ""
    return f"unknown {kind} {name!r}: {hint}Choose from {listing(choices, 16) or '(none)'}"
