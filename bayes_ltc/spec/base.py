"""The base of every specification: frozen, validated, and reporting all mistakes together."""

import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from bayes_ltc.spec.errors import InputError, unknown


def input_error(error: ValidationError) -> InputError:
    """Reword pydantic's report: one line for each mistake, led by its key."""
    lines = []
    for mistake in error.errors():
        key = ".".join(str(part) for part in mistake["loc"])
        reason = mistake["msg"].removeprefix("Value error, ")
        lines.append(f"{key}: {reason}" if key else reason)
    if len(lines) == 1:
        return InputError(lines[0])
    return InputError(f"{len(lines)} mistakes:\n" + "\n".join(f"  {line}" for line in lines))


def added(default: Any, **limits: Any) -> Any:
    """A field that format 1 lacks. At its default it is left out of `Spec.to_dict`, so that
    stored studies keep their digests, and a fit that does not use it keeps its format."""
    return Field(default=default, exclude_if=lambda value: value == default, **limits)


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _SpecType
else:

    class _SpecType(type(BaseModel)):
        # Overriding __init__ would also catch nested values, and cut their reports short.
        def __call__(cls, *args, **kwargs):
            try:
                return super().__call__(*args, **kwargs)
            except ValidationError as error:
                raise input_error(error) from None


class Spec(BaseModel, metaclass=_SpecType):
    """A frozen value. Optional fields default to None, because TOML has no null."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="wrap")
    @classmethod
    def _reword(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        try:
            return handler(data)
        except ValidationError as error:
            mistakes = [
                InitErrorDetails(
                    type=PydanticCustomError("reworded", "{why}", {"why": cls._reason(mistake)}),
                    loc=mistake["loc"],
                    input=mistake["input"],
                )
                for mistake in error.errors()
            ]
            raise ValidationError.from_exception_data(cls.__name__, mistakes) from None

    @classmethod
    def _reason(cls, mistake: ErrorDetails) -> str:
        match mistake["type"]:
            case "extra_forbidden":
                return unknown("key", mistake["loc"][-1], cls.model_fields)
            case "missing":
                return "is required"
            case "reworded" | "value_error":
                return mistake["msg"]
        return f"{mistake['msg'].removeprefix('Input ')}, not {mistake['input']!r:.60}"

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise input_error(error) from None

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON or TOML."""
        return self.model_dump(mode="json", exclude_none=True)

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_dict())

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return self.from_dict(fields | changes)


def read_toml(path: str | Path) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        hint = ". Write a Windows path with / or in single quotes"
        escape = re.match("Unescaped|Invalid hex", str(error))
        raise InputError(f"{path} is not valid TOML: {error}" + hint * bool(escape)) from None
