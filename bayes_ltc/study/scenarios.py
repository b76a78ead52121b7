"""A study as a list of validated scenarios, each with the digests of its inputs."""

import functools
import json
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from bayes_ltc.posterior.published import open_fit
from bayes_ltc.readers.lapses import read_lapses
from bayes_ltc.spec.analysis import (
    Analysis,
    files_in,
    mistakes_in,
    names_a_file,
    refuse,
    with_lapses,
)
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_STUDY_LIVES, check_product
from bayes_ltc.spec.rate_files import TABLE, file_of
from bayes_ltc.spec.sampler import Sampler
from bayes_ltc.spec.study import BASE, UNSET, Study
from bayes_ltc.study.conflicts import conflicts
from bayes_ltc.study.settings import Settings
from bayes_ltc.study.store import digest, file_digest


class Scenario(NamedTuple):
    """``contents`` are the digests of its files, and ``columns`` its value of each setting.

    ``reread`` sets it apart from stored work for which the same files were read differently.
    ``rates`` is the digest of a table as read, since its file may name others.
    """

    name: str
    changes: dict[str, Any]
    columns: dict[str, Any]
    analysis: Analysis
    contents: dict[str, str]
    reread: str | None = None
    rates: str | None = None

    def _by_content(self, setting: str, value: Any) -> Any:
        """Files count by their name and contents, so that a study survives being moved."""
        if not names_a_file(setting, value):
            return value
        path = file_of(value)
        return [Path(path).name, self.contents[path]]

    @property
    def data_key(self) -> str:
        source = self.analysis.data.to_dict() if self.analysis.data else {}
        return digest({key: self._by_content(f"data.{key}", v) for key, v in source.items()})

    @property
    def reading_key(self) -> str:
        """Equal where the data read the same. Only a survey's reader looks into the model."""
        source, model = self.analysis.data, self.analysis.model
        if source is None or model is None:
            return ""
        seen = model.model_dump(mode="json", exclude={"priors"}) if source.survey else model.family
        return digest(self.data_key, seen)

    @property
    def fit_key(self) -> str:
        model, sampler = self.analysis.model, self.analysis.sampler or Sampler()
        if model is None:
            return digest(self._by_content("fit", self.analysis.fit), *filter(None, [self.rates]))
        return digest(
            self.data_key,
            model.to_dict(),
            sampler.to_dict(),
            *filter(None, [self.reread, self.rates]),
        )

    @property
    def key(self) -> str:
        valued = self.analysis.model_dump(mode="json", include={"lives", "policies", "basis"})
        return digest(self.fit_key, valued)


def text_of(value: Any) -> str:
    """A setting's value, much as it is written in a file."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {text_of(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(text_of, value)) + "]"
    if isinstance(value, float):
        return f"{value:.12g}"
    if value is None:
        return UNSET
    return value if isinstance(value, str) else json.dumps(value)


def _shortener(paths: set[str]) -> Any:
    """A function that leaves out the folder of each file whose name is its own."""
    names = Counter(Path(path).name for path in paths)
    short = {path: Path(path).name for path in paths if names[Path(path).name] == 1}

    def shorten(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: shorten(part) for key, part in value.items()}
        if isinstance(value, str) and value.startswith(TABLE):
            return value.replace(file_of(value), shorten(file_of(value)), 1)
        return short.get(value, value) if isinstance(value, str) else value

    return shorten


def _grouped(mistakes: dict[str, list[str]]) -> list[str]:
    """A typo in a grid spoils many scenarios, and is reported once."""
    return [
        f"{why} (in the scenario {names[0]!r}{f' and {len(names) - 1} more' * (len(names) > 1)})"
        for why, names in mistakes.items()
    ]


def scenarios_of(study: Study) -> list[Scenario]:
    """The base case and then every scenario, or an `InputError` with all their mistakes."""
    opened, hashed = functools.lru_cache(8)(open_fit), functools.cache(file_digest)
    base, variations = study.analysis, study.variations()
    refuse("the base case", conflicts(base, opened))
    settings = Settings(base, base.model or opened(str(base.fit)).model)
    seed = opened(base.fit).seed if base.fit else (base.sampler or Sampler()).seed
    everything = [base.to_dict(), *variations, *study.scenarios.values()]
    shorten = _shortener({path for each in everything for _, path in files_in(each)})
    named = [
        ("; ".join(f"{key} = {text_of(shorten(value))}" for key, value in each.items()), each)
        for each in variations
    ]
    named = [(BASE, {}), *named, *study.scenarios.items()]
    check_product(MAX_STUDY_LIVES, scenarios=len(named), lives=len(base.lives))

    analyses, mistakes = [], dict[str, list[str]]()
    for name, changes in named:
        try:
            values, unread = with_lapses(settings.changed(changes), read_lapses)
            if "fit" in changes and isinstance(values["basis"], dict):
                # Fits made with other seeds must still meet the same future.
                values["basis"].setdefault("seed", seed)
            if not (found := unread + mistakes_in(Analysis, values)):
                analyses.append(Analysis.from_dict(values))
                found = conflicts(analyses[-1], opened)
            if not found and len(analyses[-1].lives) != len(base.lives):
                found = ["each scenario gives a setting of the lives one value, not a list"]
        except InputError as error:
            found = [str(error)]
        for why in dict.fromkeys(found):
            mistakes.setdefault(why, []).append(name)
    repeated = [name for name, count in Counter(name for name, _ in named).items() if count > 1]
    refuse("the study", _grouped(mistakes) + [f"two scenarios are called {n!r}" for n in repeated])

    varied = dict.fromkeys(key for _, changes in named for key in changes)

    def columns(analysis: Analysis, changes: dict[str, Any]) -> dict[str, Any]:
        """Read from the scenario itself, since one setting may reach into another."""
        own = Settings(analysis, analysis.model or opened(str(analysis.fit)).model)
        return {key: changes[key] if key in changes else own.value_of(key) for key in varied}

    @functools.cache
    def rates(name: str | None) -> str | None:
        if not (name and name.startswith(TABLE)):
            return None
        fit = opened(name)
        return digest(fit.model.to_dict(), fit.record.last_year, fit.warnings)

    return [
        Scenario(
            name,
            changes,
            shorten(columns(analysis, changes)),
            analysis,
            {path: hashed(path) for _, path in files_in(analysis.to_dict())},
            rates=rates(analysis.fit or analysis.standard),
        )
        for (name, changes), analysis in zip(named, analyses, strict=True)
    ]
