"""Everything that a user's program can rely on, as a set of short statements.

A release is pinned with ``python -m tests.public_surface > tests/released/COMMIT.txt``.
"""

import dataclasses
import inspect
import typing

import pydantic
import typer

import bayes_ltc as bl
from bayes_ltc.cli.app import app
from bayes_ltc.datasets.examples import EXAMPLES
from bayes_ltc.posterior.published import SETS, variants_of
from bayes_ltc.spec.basis import STRESSES
from bayes_ltc.spec.models import PRESETS

PLAIN = (bool, int, float, str, tuple, type(None))


def of_function(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    yield f"{name} requires ({', '.join(p.name for p in named if p.default is p.empty)})"
    for place, each in enumerate(parameters):
        if each not in named:
            yield f"{name} takes {'**' if each.kind == each.VAR_KEYWORD else '*'}"
            continue
        yield f"{name} takes {each.name}"
        if each.kind != each.KEYWORD_ONLY:
            yield f"{name} takes {each.name} at {place}"
        if isinstance(each.default, PLAIN):
            yield f"{name} takes {each.name} = {each.default!r}"


def parts_of(annotation):
    """A type, and every type and literal value in it."""
    yield annotation
    if isinstance(annotation, typing.TypeAliasType):
        yield from parts_of(annotation.__value__)
    for part in typing.get_args(annotation):
        yield from parts_of(part)


def of_fields(name, kind, seen):
    """Settings inside other settings are public too, as the keys of analysis files."""
    fields = kind.model_fields
    yield f"{name} requires ({', '.join(k for k, v in fields.items() if v.is_required())})"
    for key, field in fields.items():
        yield f"{name}.{key}"
        if isinstance(field.default, PLAIN):
            yield f"{name}.{key} = {field.default!r}"
        for part in parts_of(field.annotation):
            if isinstance(part, str):
                yield f"{name}.{key} may be {part!r}"
            elif isinstance(part, type) and issubclass(part, pydantic.BaseModel):
                yield from of_class(part.__name__, part, seen)


def of_class(name, kind, seen):
    if kind in seen:
        return
    seen.add(kind)
    if issubclass(kind, BaseException):
        yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:])
        return
    if issubclass(kind, pydantic.BaseModel):
        yield from of_fields(name, kind, seen)
    else:
        yield from of_function(name, kind)
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind))
    ours = [base for base in kind.__mro__ if base.__module__.startswith("bayes_ltc")]
    for member in {key for base in ours for key in vars(base)}:
        if not member.startswith(("_", "model_")):
            yield f"{name}.{member}"
            if inspect.isroutine(method := getattr(kind, member, None)) and callable(method):
                yield from of_function(f"{name}.{member}", method)


def of_module(prefix, module, seen):
    for key in module.__all__:
        name, value = f"{prefix}{key}", getattr(module, key)
        yield name
        if inspect.ismodule(value):
            yield from of_module(f"{name}.", value, seen)
        elif inspect.isclass(value):
            yield from of_class(value.__name__, value, seen)
        else:
            yield from of_function(name, value)


def of_command(name, command):
    yield f"{name} requires ({', '.join(p.opts[0] for p in command.params if p.required)})"
    hints = typing.get_type_hints(command.callback)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for each in command.params:
        if each in arguments:
            yield f"{name} takes {each.name} at {arguments.index(each)}"
            continue
        for flag in (*each.opts, *each.secondary_opts):
            yield f"{name} {flag}" + " VALUE" * (not each.is_flag)
        if each.multiple:
            yield f"{name} {each.opts[0]} repeats"
        if each.default is not None:
            yield f"{name} {each.opts[0]} = {each.default}"
        for part in parts_of(hints.get(each.name)):
            if isinstance(part, str):
                yield f"{name} {each.opts[0]} may be {part}"


def statements():
    root, seen = typer.main.get_command(app), set()
    found = {*of_module("", bl, seen), *of_command("bayes-ltc", root)}
    for name, command in root.commands.items():
        found |= {*of_command(f"bayes-ltc {name}", command)}
    found |= {*of_class("Record", typing.get_type_hints(bl.Fit)["record"], seen)}
    found |= {f"published:{name}/{variant}" for name in SETS for variant in variants_of(name)}
    for kind, names in {"example": EXAMPLES, "preset": PRESETS, "stress": STRESSES}.items():
        found |= {f"{kind}:{name}" for name in names}
    return found


if __name__ == "__main__":
    print("\n".join(sorted(statements())))
