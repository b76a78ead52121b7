"""The record: everything needed to make the fit and the report again."""

import hashlib
from typing import Any

from bayes_ltc import __version__
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.reporting.blocks import Block, Code, Section, Table
from bayes_ltc.reporting.report_inputs import Subject, file_name
from bayes_ltc.reporting.tables import facts
from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.shell import quoted
from bayes_ltc.spec.sources import DataSource

_FILES = ("path", "exposures", "health")
_PAIRS = {
    "columns": "column",
    "states": "state-label",
    "sexes": "sex-label",
    "variables": "variable",
}


def _option(name: str, value: Any) -> list[str]:
    flag = name.replace("_", "-")
    if isinstance(value, dict):
        return [word for pair in value.items() for word in (f"--{_PAIRS[name]}", "=".join(pair))]
    if isinstance(value, bool):
        return [f"--{flag}" if value else f"--no-{flag}"]
    if name == "missing":
        return [f"--missing={code}" for code in value]
    if isinstance(value, tuple):
        return [f"--{flag}", "{}-{}".format(*value)]
    return [f"--{flag}", file_name(value) if name in _FILES else str(value)]


def fit_command(fit: Fit, source: DataSource) -> str:
    assert fit.record.sampler is not None
    settings = source.model_dump(exclude_defaults=True, exclude={"path"})
    settings |= {"seed": fit.seed} | fit.record.sampler.model_dump(exclude_defaults=True)
    words = ["bayes-ltc", "fit", file_name(source.path), "--model", "model.toml", "-o", "fit.nc"]
    words += ["--standard", "table:TABLE"] * bool(getattr(fit.model, "standard", None))
    words += [word for item in settings.items() for word in _option(*item)]
    return " ".join(map(quoted, words))


def _call(spec: Spec) -> str:
    given = spec.model_dump(mode="json", exclude_defaults=True)
    return f"bl.{type(spec).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"


def opening(subject: Subject) -> str:
    """Python that opens the fit."""
    fit = subject.fit
    opened = 'bl.load("fit.nc")'
    if subject.published:
        name, variant = subject.published_set, fit.multi_state().variant
        opened = f"bl.published({name!r}, {variant!r}, draws={fit.shape[1]})"
    return opened


def seeded_basis(subject: Subject) -> dict[str, Any]:
    return subject.basis.to_dict() | {"seed": _seed(subject)}


def report_script(subject: Subject) -> str:
    """Python that makes this report from the fit."""
    fit, opened, basis = subject.fit, opening(subject), seeded_basis(subject)
    rivals = [f"bl.load('other-{k}.nc')" for k in range(1, len(subject.rivals) + 1)]
    lists = {
        "lives": [_call(life) for life in subject.lives],
        "policies": [_call(policy) for policy in subject.policies],
        "compare_with": rivals,
    }
    lines = ["import bayes_ltc as bl", "", "bl.report(", f"    {opened},", '    "report.html",']
    for name, items in lists.items():
        if items:
            lines += [f"    {name}=[", *(f"        {item}," for item in items), "    ],"]
    if subject.data is not None and fit.record.data.source is None:
        lines.append("    data=data,  # read these first")
    if subject.disability:
        lines.append(f"    disability={subject.disability!r},")
    return "\n".join([*lines, *(f"    {name}={value!r}," for name, value in basis.items()), ")"])


def _seed(subject: Subject) -> int:
    return subject.fit.seed if subject.basis.seed is None else subject.basis.seed


def record_of(subject: Subject) -> dict[str, Any]:
    fit, record = subject.fit, subject.fit.record
    sampler = record.sampler
    return {
        "Data": subject.data_name,
        "SHA-256 of the data's values": record.digest,
        "SHA-256 of the table's rates": _table_digest(fit),
        "Sampler": sampler and ", ".join(f"{k} {v}" for k, v in sampler.to_dict().items()),
        "Draws used": f"{fit.shape[0] * fit.shape[1]:,}",
        "Seed of the future paths": _seed(subject),
        "Fitted with": ", ".join(f"{name} {number}" for name, number in record.versions.items()),
        "Reported with": f"bayes_ltc {__version__}",
    }


def _table_digest(fit: Fit) -> str | None:
    table = fit.model.standard if isinstance(fit.model, MultiState) else None
    if table is None:
        return None
    return hashlib.sha256(table.model_dump_json(include={"grids"}).encode()).hexdigest()


def rerun(subject: Subject) -> Section:
    fit, record = subject.fit, subject.fit.record
    items, source = record_of(subject), record.data.source
    for number, rival in enumerate(subject.rivals, 1):
        items[f"other-{number}.nc"] = f"{rival.model.title}, seed {rival.seed}"
    blocks: list[Block] = [Table("Record", facts(items))]
    if record.kind == "table":
        blocks.append("Read the table with bl.read_rates, as before, and save it as fit.nc.")
    elif not subject.published:
        model = fit.model
        if isinstance(model, MultiState) and model.standard:
            blocks.append(
                f"The model adjusts the table {model.standard.name}. Read it as before, and pass "
                "it to bl.credibility with the settings below; TABLE stands for its file."
            )
            model = model.replace(standard=None)
        blocks += ["Save the model as model.toml.", Code(compact_toml(model.to_toml()))]
        if record.shareable:
            blocks.append("This is a shareable fit, which does not say how its data were read.")
        elif record.pymc_model:
            blocks.append(
                f"The model from bl.build was sampled in PyMC, {record.pymc_model}. The code that "
                "did so is needed to repeat it. Save what bl.from_pymc gives as fit.nc."
            )
        elif source is None:
            blocks.append(
                "The data were given in Python. Read them again in the same way, and pass them to "
                "bl.fit with this model and the sampler's settings above; save the fit as fit.nc."
            )
        else:
            blocks += [
                "Fit it in a folder that holds the data. The same data give the same digest.",
                Code(fit_command(fit, source)),
            ]
    blocks += ["This Python makes the report.", Code(report_script(subject))]
    return Section("Record for a rerun", blocks)


def compact_toml(text: str) -> str:
    """Arrays on one line each, so that a model takes a few lines and not a page."""
    return text.replace("[\n    ", "[").replace(",\n]", "]").replace(",\n    ", ", ").strip()
