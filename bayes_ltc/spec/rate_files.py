"""Which files make a basis of given rates, and how to read each."""

from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from bayes_ltc.spec.base import Spec, read_toml
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_WAITING_MONTHS
from bayes_ltc.spec.lives import Sex
from bayes_ltc.spec.sources import Layout
from bayes_ltc.spec.states import Transition

TABLE = "table:"


def option(key: str, value: object) -> str:
    """A setting of the reader, as messages name it."""
    return f"{key}={value!r} (in Python or TOML; table:FILE#{key}={value} in a command)"


class RatePart(Layout):
    """One file of rates, or one constant ``rate``. `read_rates` describes the settings."""

    file: str | None = None
    rate: NonNegativeFloat | None = None
    transition: Transition | None = None
    sex: Sex | None = None
    values: Literal["intensities", "probabilities"] | None = None
    probabilities: Literal["decrement", "independent", "matrix"] | None = None
    period: Literal["year", "quarter", "month", "week", "band"] | None = None
    per: PositiveFloat | None = None
    multiplier: NonNegativeFloat = 1.0
    ages: Literal["attained", "entry"] | None = None
    interpolate: bool = False
    table: PositiveInt | tuple[PositiveInt, ...] | None = None
    scenario: int | None = None
    quantile: float | None = None
    where: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate is not None and (self.file or not self.transition):
            raise ValueError("a constant rate needs a transition, and no file")
        if self.drop_invalid:
            raise ValueError("drop_invalid would leave holes in a table of rates: mend its rows")
        return self


class RateBasis(Spec):
    """The parts of a basis, and what holds for all of them."""

    rates: tuple[RatePart, ...] = Field(min_length=1)
    name: str | None = None
    credit: str | None = None
    model: str | dict[str, Any] | None = None
    beyond: Literal["refuse", "hold"] = "refuse"
    qualifying_months: int | None = Field(default=None, ge=0, le=MAX_WAITING_MONTHS)

    @classmethod
    def of(cls, path: str | Path | None, settings: dict[str, Any]) -> Self:
        """From a TOML file or a lone table. A part's setting given outside it is its default."""
        if path is not None and is_toml(path):
            settings = read_toml(Path(path).expanduser()) | settings
            parts, folder = settings.pop("rates", None), Path(path).expanduser().parent
            if not isinstance(parts, list) or not all(isinstance(each, dict) for each in parts):
                raise InputError(f"{path} needs a [[rates]] section for each file of rates")
            if not all("file" in each or "rate" in each for each in parts):
                raise InputError(f"each [[rates]] of {path} needs a file, or a constant rate")
            for part in (each for each in parts if "file" in each):
                part["file"] = str(folder / Path(str(part["file"])).expanduser())
        else:
            parts = [{} if path is None else {"file": str(path)}]
        own = {key: value for key, value in settings.items() if key in cls.model_fields}
        shared = {key: value for key, value in settings.items() if key not in own}
        return cls.from_dict(own | {"rates": [RatePart.from_dict(shared | p) for p in parts]})


def is_toml(path: str | Path) -> bool:
    return str(path).casefold().endswith(".toml")


def split_name(name: str) -> tuple[str, dict[str, str]]:
    """The file and the settings of ``table:FILE#key=value,key=value``."""
    text = name.removeprefix(TABLE)
    path, mark, rest = text.rpartition("#")
    if not mark or "=" not in rest or Path(text).is_file():
        return text, {}
    pairs = (each.partition("=") for each in rest.split(","))
    return path, {key.strip(): value.strip() for key, _, value in pairs}


def file_of(name: str) -> str:
    """The file that an argument names, without a table's prefix and settings."""
    return split_name(name)[0] if name.startswith(TABLE) else name


def files_behind(name: str | Path) -> list[str]:
    """The file that an argument names, and if that is a basis in TOML, those that it lists."""
    path = file_of(str(name))
    if is_toml(path) and Path(path).expanduser().is_file():
        with suppress(InputError):
            return [path, *(part.file for part in RateBasis.of(path, {}).rates if part.file)]
    return [path]
