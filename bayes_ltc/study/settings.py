"""Reading and changing one setting of an analysis, by its dotted name."""

import copy
from typing import Any

from bayes_ltc.spec.analysis import Analysis
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import PRODUCTS
from bayes_ltc.spec.sampler import Sampler
from bayes_ltc.spec.study import as_written

_SECTIONS = [name for name in Analysis.model_fields if name not in ("title", "disability")]
_TERMS = list(dict.fromkeys(term for kind in PRODUCTS.values() for term in kind.model_fields))


class Settings:
    """The settings of an analysis, which has this model."""

    def __init__(self, analysis: Analysis, model: Model) -> None:
        cares = isinstance(model, MultiState) and model.disabled
        self.policies = analysis.policies or [
            kind() for name, kind in PRODUCTS.items() if cares or name == "annuity"
        ]
        self.written = analysis.to_dict()
        self.in_full = self.written | {"policies": [each.to_dict() for each in self.policies]}
        if analysis.model:
            self.written["model"] = as_written(analysis.model)
            self.in_full["model"] = self.in_full["model"] | self.written["model"]
            self.in_full["sampler"] = (analysis.sampler or Sampler()).to_dict()

    def _places(self, setting: str) -> list[list[Any]]:
        """The keys that lead to a setting: in every life, or every policy that has the term."""
        section, *keys = setting.split(".")
        if section not in _SECTIONS:
            raise InputError(unknown("table", section, _SECTIONS))
        if section == "lives":
            if not keys:
                raise InputError("vary one setting of all the lives, such as lives.age")
            return [[section, place, *keys] for place in range(len(self.written["lives"]))]
        if section != "policies" or not keys:
            return [[section, *keys]]
        names = [policy.quantity for policy in self.policies]
        if len(keys) > 1 and keys[0] in names:
            return [[section, names.index(keys[0]), *keys[1:]]]
        if keys[0] not in _TERMS:
            kind, valid = ("policy", names) if len(keys) > 1 else ("term", _TERMS)
            raise InputError(unknown(kind, keys[0], valid))
        places = [n for n, each in enumerate(self.policies) if keys[0] in type(each).model_fields]
        if not places:
            raise InputError(f"none of the policies has {keys[0]}")
        return [[section, place, *keys] for place in places]

    def value_of(self, setting: str) -> Any:
        """The value here, or None if there is none or there are several."""
        if setting == "model":
            return self.written.get(setting)
        try:
            places, found = self._places(setting), []
        except InputError:
            return None
        for keys in places:
            value: Any = self.in_full
            for key in keys:
                present = isinstance(key, int) or (isinstance(value, dict) and key in value)
                value = value[key] if present else None
            found.append(value)
        return found[0] if all(value == found[0] for value in found) else None

    def changed(self, changes: dict[str, Any]) -> dict[str, Any]:
        """The analysis with these changes, as plain values that are not yet validated."""
        values = copy.deepcopy(self.written)
        if "fit" in changes:
            replaced = ("data", "model", "sampler", "standard")
            values = {k: v for k, v in values.items() if k not in replaced}
        if any(setting.startswith("policies.") for setting in changes):
            if "policies" in changes:
                raise InputError("vary either the list of policies or their terms, not both")
            values["policies"] = copy.deepcopy(self.in_full["policies"])
        # The general before the particular, whatever order they were written in.
        for setting in sorted(changes, key=lambda name: name.count(".")):
            value = changes[setting]
            if setting == "model" and isinstance(value, str):
                value = {"preset": value}
            for *parents, last in self._places(setting):
                table = values
                for key, inner in zip(parents, [*parents[1:], last], strict=False):
                    named = isinstance(key, str) and isinstance(inner, str)
                    if named and not isinstance(table.get(key), dict):
                        table[key] = {}
                    table = table[key]
                if value is None and isinstance(last, str):
                    table.pop(last, None)
                else:
                    table[last] = copy.deepcopy(value)
        if "model.preset" in changes and "transitions" in values["model"]:
            raise InputError("the model lists its own transitions, so vary model, not its preset")
        return values
