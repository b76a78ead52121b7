"""Lines of progress for a long fit whose output goes to a file, where a bar cannot be drawn."""

import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

_FIRST_SECONDS, _GROWTH, _LONGEST_SILENCE = 20.0, 2.0, 300.0


def _in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"


class ProgressLines:
    """nutpie's callback. It is silent at first, and then speaks ever less often."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock, self.began, self.due = clock, clock(), _FIRST_SECONDS

    def __call__(self, chains: Sequence[Any]) -> None:
        elapsed = self.clock() - self.began
        share = sum(c.finished_draws for c in chains) / sum(c.total_draws for c in chains)
        if elapsed < self.due or not 0 < share < 1:
            return
        self.due = min(_GROWTH * elapsed, elapsed + _LONGEST_SILENCE)
        left = _in_words(elapsed * (1 - share) / share)
        line = f"Sampling: {share:.0%} done in {_in_words(elapsed)}; about {left} to go."
        print(line, file=sys.stderr, flush=True)
