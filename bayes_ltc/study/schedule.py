"""Which jobs a study still needs, in what order, and what becomes of their results."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from bayes_ltc.datasets.examples import Data, open_data
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.published import open_fit
from bayes_ltc.spec.errors import InputError
from bayes_ltc.study.fit_and_value import fitted, outcome
from bayes_ltc.study.jobs import Failure, Job, Pool, work_through
from bayes_ltc.study.scenarios import Scenario
from bayes_ltc.study.store import Store, file_digest
from bayes_ltc.tables.atomic import write_or_rescue

type Outcome = dict[str, Any] | Failure


class Schedule:
    """Only this process touches the disk: workers are sent data or a fit, and send back results."""

    def __init__(self, scenarios: list[Scenario], store: Store) -> None:
        self.store = store
        self.outcomes: dict[str, Outcome] = {}
        self.waiting: dict[str, dict[str, Scenario]] = {}
        self.queue: deque[Job] = deque()
        self._last: dict[str, tuple[str, Any]] = {}
        self.pending: dict[str, Scenario] = {}
        for scenario in scenarios:
            if (key := scenario.key) in self.pending or key in self.outcomes:
                continue
            if (found := store.read(key)) is None:
                self.waiting.setdefault(scenario.fit_key, {})[key] = self.pending[key] = scenario
            else:
                self.outcomes[key] = found
        firsts = [next(iter(group.values())) for group in self.waiting.values()]
        for scenario in sorted(firsts, key=lambda each: each.reading_key):
            if scenario.analysis.fit or store.read_fit(scenario.fit_key):
                self._release(scenario.fit_key)
            else:
                self.queue.append(Job(scenario.fit_key, fitted, partial(self._to_fit, scenario)))

    def _release(self, fit_key: str) -> None:
        """A fit's scenarios go first, so that results come early and the fit is read once."""
        self.queue.extendleft(
            Job(key, outcome, partial(self._to_value, scenario))
            for key, scenario in reversed(self.waiting.pop(fit_key).items())
        )

    def _read[T](self, kind: str, key: str, scenario: Scenario, read: Callable[[], T]) -> T:
        """Read the user's files, or reuse the last reading of this kind."""
        if self._last.get(kind, ("",))[0] != key:
            value = read()
            for path, expected in scenario.contents.items():
                if file_digest(path) != expected:
                    raise InputError(f"{path} changed while the study was running; run it again")
            self._last[kind] = key, value
        return self._last[kind][1]

    def _to_fit(self, scenario: Scenario) -> tuple[Any, Data]:
        source, model = scenario.analysis.data, scenario.analysis.model
        assert source and model
        read = partial(open_data, source, model)
        return scenario.analysis, self._read("data", scenario.reading_key, scenario, read)

    def _to_value(self, scenario: Scenario) -> tuple[Any, Fit, str]:
        key, analysis = scenario.fit_key, scenario.analysis
        if analysis.fit:
            return analysis, self._read("fit", key, scenario, partial(open_fit, analysis.fit)), key
        read = partial(self.store.load_fit, key)
        return analysis, self._read("fit", key, scenario._replace(contents={}), read), key

    def run(self, pool: Pool) -> Iterator[tuple[Scenario, Outcome]]:
        """Each pending scenario as it ends. Failures are not stored, so they are tried again."""
        for key, result in work_through(pool, self.queue):
            if isinstance(result, Fit):
                write_or_rescue(self.store.fit_path(key), result.save)
                self._release(key)
                continue
            if isinstance(result, Failure):
                ended = list(self.waiting.pop(key, [key]))
            else:
                ended = [key]
                self.store.write(key, result)
            for each in ended:
                self.outcomes[each] = result
                yield self.pending[each], result
