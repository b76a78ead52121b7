"""Stored work stands only while its files are still read as they were."""

import warnings

from bayes_ltc.datasets.examples import open_data
from bayes_ltc.spec.errors import InputError, ResultWarning
from bayes_ltc.study.scenarios import Scenario
from bayes_ltc.study.store import Store, digest


def _read(scenario: Scenario) -> tuple[str | None, tuple[str, ...]]:
    assert scenario.analysis.data and scenario.analysis.model
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        try:
            data = open_data(scenario.analysis.data, scenario.analysis.model)
        except InputError:
            return None, ()
    return data.digest, data.info.doubts


def as_read_now(scenarios: list[Scenario], store: Store) -> list[Scenario]:
    """The scenarios, with new keys wherever a stored fit rests on a reading since corrected."""
    readings, changes = {}, {}
    for key, each in {each.fit_key: each for each in scenarios}.items():
        if each.analysis.data and each.contents and (fit := store.read_fit(key)):
            if each.reading_key not in readings:
                readings[each.reading_key] = _read(each)
            values, doubts = readings[each.reading_key]
            if values != fit.record.digest or not set(doubts) <= set(fit.record.all_doubts):
                changes[key] = digest(values, doubts)
    return [each._replace(reread=changes.get(each.fit_key)) for each in scenarios]
