"""Options that several commands share, in groups, and the specifications made from them."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bayes_ltc.spec.errors import InputError

if TYPE_CHECKING:
    from bayes_ltc.posterior.fit import Fit
    from bayes_ltc.spec.lives import Life
    from bayes_ltc.spec.models import Model
    from bayes_ltc.spec.policies import Policy
    from bayes_ltc.spec.sources import DataSource

FitArgument = Annotated[
    str, typer.Argument(metavar="FIT", help="A fit file, published:SET/VARIANT or table:FILE.")
]
DataArgument = Annotated[str, typer.Argument(metavar="DATA", help="A file, or example:NAME.")]


def _in(panel: str) -> Callable[..., Any]:
    return lambda text, *names: typer.Option(
        *names, help=text, rich_help_panel=panel, show_default=False
    )


_file, _data, _model, _sampler = _in("File layout"), _in("Data"), _in("Model"), _in("Sampler")
_life, _policy, _basis = _in("Lives (repeat an option to make a grid)"), _in("Policy"), _in("Basis")


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each parameter whose type is a dataclass into that class's options."""
    groups = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(parameter.annotation, type) and dataclasses.is_dataclass(
            parameter.annotation
        ):
            groups[name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {
            name: group(
                **{field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            )
            for name, group in groups.items()
        }
        command(**values, **built)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__dict__["__signature__"] = inspect.Signature(keywords)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def given(options: Any) -> dict[str, Any]:
    """The options that were set; the rest keep their specification's defaults."""
    return {name: value for name, value in vars(options).items() if value not in (None, [])}


def pairs(texts: list[str] | None, option: str) -> list[tuple[str, str]]:
    found = [text.partition("=") for text in texts or []]
    for name, equals, value in found:
        if not (name and equals and value):
            raise InputError(f"{option} takes NAME=VALUE, not {name + equals + value!r}")
    return [(name.strip(), value.strip()) for name, _, value in found]


def mapping(texts: list[str] | None, option: str) -> dict[str, str]:
    """Pairs in which no name has two values."""
    found: dict[str, str] = {}
    for name, value in pairs(texts, option):
        if found.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name} twice, as {found[name]} and as {value}")
    return found


def number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option} takes a number, not {text!r}") from None


def _by_state(text: str, option: str) -> float | dict[str, float]:
    """A number, or numbers by state written as ``D=3000,MD=4000``."""
    if "=" not in text:
        return number(text, option)
    return {
        state: number(value, option) for state, value in mapping(text.split(","), option).items()
    }


@dataclass
class LayoutOptions:
    column: Annotated[list[str] | None, _file("OURS=THEIRS: the file's name for a column.")] = None
    state_label: Annotated[list[str] | None, _file("THEIRS=OURS: the meaning of a state.")] = None
    sex_label: Annotated[list[str] | None, _file("THEIRS=OURS, as in 1=male.")] = None
    decimal: Annotated[Literal[".", ","] | None, _file("The decimal mark.")] = None
    date_order: Annotated[Literal["dmy", "mdy"] | None, _file("The order within dates.")] = None
    encoding: Annotated[str | None, _file("The text encoding, such as cp1252.")] = None
    sheet: Annotated[str | None, _file("The sheet of a workbook.")] = None
    time_unit: Annotated[
        Literal["years", "months", "weeks", "days"] | None, _file("Of exposures and times.")
    ] = None
    age_width: Annotated[int | None, _file("Ages are the first of bands this wide.")] = None
    missing: Annotated[list[str] | None, _file("A code for missing: -9, or age=99.")] = None
    blank_state: Annotated[
        Literal["alive", "missing"] | None, _file("What a panel's blank state means.")
    ] = None
    drop_invalid: Annotated[
        bool | None, _file("Leave out incomplete or impossible records.", "--drop-invalid")
    ] = None

    def settings(self) -> dict[str, Any]:
        found = given(self)
        names = {"column": "columns", "state_label": "states", "sex_label": "sexes"}
        for option, key in (names | {"variable": "variables"}).items():
            if option in found:
                found[key] = mapping(found.pop(option), f"--{option.replace('_', '-')}")
        return found


@dataclass
class DataOptions(LayoutOptions):
    years: Annotated[str | None, _data("Keep these years, as in 1972-2006.")] = None
    ages: Annotated[str | None, _data("Keep these ages, as in 50-100.")] = None
    sex: Annotated[str | None, _data("Keep one sex; for Lee-Carter, both adds them up.")] = None
    survey: Annotated[
        str | None, _data("A survey's own file: hrs, elsa, charls, share, clhls.")
    ] = None
    trigger: Annotated[str | None, _data("2-adl, 3-adl, 2-adl-or-cognitive or adl-count.")] = None
    variable: Annotated[list[str] | None, _data("OURS=THEIRS: a survey's own variable.")] = None
    weights: Annotated[bool | None, _data("Use the survey's weights.", "--weights")] = None
    exposures: Annotated[str | None, _data("Lee-Carter: the file of exposures.")] = None
    health: Annotated[str | None, _data("Lee-Carter: the file of health answers.")] = None
    bad_health: Annotated[str | None, _data("Lee-Carter: poor (default) or fair-or-poor.")] = None

    def source(self, path: str) -> "DataSource":
        from bayes_ltc.spec.sources import DataSource

        return DataSource(path=path, **self.settings())


@dataclass
class ModelOptions:
    model: Annotated[
        str | None, _model("three-state (default), five-state, robinson, lee-carter or FILE.toml.")
    ] = None
    variant: Annotated[Literal["static", "trend", "frailty"] | None, _model("Default static.")] = (
        None
    )
    term: Annotated[
        list[str] | None, _model("A term such as age^2 or urban; repeat. Replaces age and female.")
    ] = None
    likelihood: Annotated[
        Literal["exact", "midpoint"] | None, _model("For panels; default exact.")
    ] = None
    overdispersion: Annotated[bool | None, _model("Negative binomial counts, or Poisson.")] = None
    origin: Annotated[float | None, _model("The year in which period 1 starts.")] = None
    period: Annotated[float | None, _model("The years in a period.")] = None
    duration_months: Annotated[
        list[str] | None, _model("Bands of time in a state, as in D=1,3,6,12,24; repeat by state.")
    ] = None
    misreport: Annotated[
        list[str] | None, _model('Panels: a true state recorded as another, as "H->D"; repeat.')
    ] = None
    true_at_entry: Annotated[
        bool | None, _model("First records are never misreported.", "--true-at-entry")
    ] = None
    phases: Annotated[list[str] | None, _model("Panels: short and long stays, as in D=2.")] = None
    health_form: Annotated[
        Literal["logit", "level"] | None, _model("Lee-Carter; default logit.")
    ] = None
    health_break: Annotated[int | None, _model("Lee-Carter: a year when the question changed.")] = (
        None
    )
    shock_years: Annotated[
        list[str] | None, _model("Lee-Carter: years whose deaths leave no trace, as in 2020,2021.")
    ] = None
    cohort: Annotated[
        bool | None, _model("Lee-Carter: add a year-of-birth effect.", "--cohort")
    ] = None
    joint_sexes: Annotated[
        bool | None, _model("Lee-Carter: correlate the sexes' steps.", "--joint-sexes")
    ] = None

    def changes(self) -> dict[str, Any]:
        found = {name: value for name, value in given(self).items() if name != "model"}
        if self.duration_months:
            edges = mapping(self.duration_months, "--duration-months").items()
            found["duration_months"] = {state: text.split(",") for state, text in edges}
        for name in found.keys() & {"misreport", "shock_years"}:
            found[name] = [each for text in found[name] for each in text.split(",")]
        if self.phases:
            counts = mapping(self.phases, "--phases").items()
            found["phases"] = {state: number(text, "--phases") for state, text in counts}
        return {"terms" if name == "term" else name: value for name, value in found.items()}

    def build(self) -> "Model":
        from bayes_ltc.spec.models import read_model

        return read_model(self.model or "three-state", **self.changes())


@dataclass
class SamplerOptions:
    seed: Annotated[int | None, _sampler("Default 0.")] = None
    chains: Annotated[int | None, _sampler("Default 4.")] = None
    draws: Annotated[int | None, _sampler("Kept draws in each chain; default 1000.")] = None
    tune: Annotated[int | None, _sampler("Warm-up draws in each chain; default 400.")] = None
    target_accept: Annotated[float | None, _sampler("Higher values take smaller steps.")] = None
    sampler: Annotated[Literal["nutpie", "pymc"] | None, _sampler("Default nutpie.")] = None
    group_intervals: Annotated[
        bool | None, _sampler("Sample a large panel through a checked stand-in.")
    ] = None


@dataclass
class LifeOptions:
    age: Annotated[list[int] | None, _life("Age at the start; default 65.")] = None
    sex: Annotated[list[str] | None, _life("male or female; default each that the fit has.")] = None
    state: Annotated[list[str] | None, _life("A state, or shares: H=0.9,D=0.1. Default H.")] = None
    months_in_state: Annotated[list[int] | None, _life("Months already in it; default 0.")] = None
    year: Annotated[list[int] | None, _life("Default the last observed period.")] = None
    max_age: Annotated[list[int] | None, _life("The last age; default 110.")] = None
    covariate: Annotated[
        list[str] | None, _life("NAME=VALUE, as in urban=1 or education=high.")
    ] = None

    def lives(self, fit: "Fit", *, men_first: bool = False) -> "list[Life]":
        from bayes_ltc.spec.lives import life_grid

        covariates: dict[str, list[str]] = {}
        for name, value in pairs(self.covariate, "--covariate"):
            covariates.setdefault(name, []).append(value)
        by_sex = fit.model.family != "multi-state" or fit.multi_state().uses("sex")
        sexes = sorted(fit.record.sexes, reverse=True) if men_first else fit.record.sexes
        return life_grid(
            covariates,
            age=self.age or [65],
            sex=self.sex or (sexes if by_sex else None),
            state=[_by_state(s, "--state") if "=" in s else s for s in self.state or []],
            months_in_state=self.months_in_state,
            year=self.year,
            max_age=self.max_age,
        )


@dataclass
class PolicyOptions:
    product: Annotated[list[str] | None, _policy("ltc, annuity or life-care-annuity.")] = None
    monthly_benefit: Annotated[str | None, _policy("Default 3000; or D=3000,MD=4000.")] = None
    daily_benefit: Annotated[str | None, _policy("Instead of a monthly one.")] = None
    monthly_annuity: Annotated[str | None, _policy("Default 1000; or by state.")] = None
    waiting_months: Annotated[int | None, _policy("Default 3, or the data's own if longer.")] = None
    waiting_days: Annotated[int | None, _policy("The wait in days instead.")] = None
    wait_once: Annotated[
        bool | None, _policy("Serve the wait once in a lifetime.", "--wait-once")
    ] = None
    limit_months: Annotated[int | None, _policy("A lifetime limit on benefit months.")] = None
    benefit_pool: Annotated[float | None, _policy("That limit as money at issue instead.")] = None
    utilisation: Annotated[float | None, _policy("The share of the benefit drawn; default 1.")] = (
        None
    )
    death_benefit: Annotated[float | None, _policy("Paid on death; it does not rise.")] = None
    death_benefit_less_care: Annotated[
        bool | None, _policy("Take the care paid off it.", "--death-benefit-less-care")
    ] = None
    inflation: Annotated[float | None, _policy("Yearly rise in benefits: 0.03 for 3%.")] = None
    inflation_type: Annotated[
        Literal["compound", "simple"] | None, _policy("Default compound.")
    ] = None
    deferral_years: Annotated[int | None, _policy("Years before any benefit.")] = None
    term_years: Annotated[int | None, _policy("Years from issue until cover ends.")] = None
    lapse_rate: Annotated[
        str | None,
        _policy("Yearly, while not disabled; by policy year, 0.06,0.03,0.01; or a file."),
    ] = None
    expense_loading: Annotated[float | None, _policy("A share of the gross premium.")] = None
    profit_loading: Annotated[float | None, _policy("A share of expected benefits.")] = None
    premium: Annotated[Literal["single", "level"] | None, _policy("Default single.")] = None
    premium_frequency: Annotated[
        Literal["monthly", "quarterly", "half-yearly", "yearly"] | None,
        _policy("Of level premiums; default monthly."),
    ] = None
    premium_years: Annotated[int | None, _policy("Years of level premiums.")] = None
    waiver: Annotated[bool | None, _policy("Waive level premiums on claim (default).")] = None

    def terms(self) -> dict[str, Any]:
        """The terms that were given, with ``product`` as a list."""
        from bayes_ltc.spec.policies import names_lapse_file

        terms = given(self)
        if names_lapse_file(self.lapse_rate):
            from bayes_ltc.readers.lapses import read_lapses

            terms["lapse_rate"] = read_lapses(terms["lapse_rate"])
        for name in terms.keys() & {"monthly_benefit", "daily_benefit", "monthly_annuity"}:
            terms[name] = _by_state(terms[name], f"--{name.replace('_', '-')}")
        return terms

    def policies(self, fit: "Fit") -> "list[Policy]":
        """One for each product asked for, or else for each that the fit can price."""
        from bayes_ltc.pricing.premiums import products_for, with_usual_wait
        from bayes_ltc.spec.policies import policies_with

        terms = self.terms()
        found = policies_with(terms.pop("product", None) or products_for(fit), terms)
        stated = terms.keys() & {"waiting_months", "waiting_days"}
        return found if stated else [with_usual_wait(fit, policy) for policy in found]

    def policy(self, fit: "Fit") -> "Policy":
        """For a command that takes one product: by default the first that the fit can price."""
        from bayes_ltc.pricing.premiums import products_for

        if len(self.product or []) > 1:
            raise InputError("this command takes one --product")
        only = dataclasses.replace(self, product=self.product or products_for(fit)[:1])
        return only.policies(fit)[0]


@dataclass
class ProjectionOptions:
    stress: Annotated[str | None, _basis("longevity, mortality or disability.")] = None
    shock: Annotated[
        list[str] | None, _basis('Your own stress, by policy year: "H->D=1.35,1.25".')
    ] = None
    table: Annotated[Literal["cohort", "period"] | None, _basis("Lee-Carter; default cohort.")] = (
        None
    )
    risk: Annotated[Literal["all", "process"] | None, _basis("Lee-Carter; default all.")] = None
    jump_off: Annotated[
        Literal["blended", "fitted", "observed"] | None, _basis("Lee-Carter; default blended.")
    ] = None
    convention: Annotated[
        Literal["complete", "curtate"] | None, _basis("Lee-Carter; default complete.")
    ] = None
    seed: Annotated[int | None, _basis("Of the future paths; default the fit's.")] = None
    trend_years: Annotated[
        int | None, _basis("Years after the data for which the trend runs; default for ever.")
    ] = None
    fade_years: Annotated[int | None, _basis("Years over which it then fades; default 0.")] = None

    def settings(self) -> dict[str, Any]:
        """The keyword arguments of a `Basis`."""
        from bayes_ltc.spec.basis import Forecast

        found = given(self)
        if forecast := {name: found.pop(name) for name in Forecast.model_fields if name in found}:
            found["forecast"] = forecast
        if found.pop("shock", None):
            if self.stress:
                raise InputError("give --stress or --shock, not both")
            shocks = [
                {
                    "transitions": which.split(",") if "->" in which else which,
                    "factors": [number(factor, "--shock") for factor in factors.split(",")],
                }
                for which, factors in pairs(self.shock, "--shock")
            ]
            found["stress"] = {"shocks": shocks}
        return found


@dataclass
class BasisOptions(ProjectionOptions):
    interest: Annotated[float | None, _basis("Annual effective; default 0.03.")] = None
    yield_curve: Annotated[str | None, _basis("A table of term and spot rate.")] = None

    def settings(self) -> dict[str, Any]:
        found = super().settings()
        if path := found.pop("yield_curve", None):
            from bayes_ltc.readers.yield_curves import read_yield_curve

            if self.interest is not None:
                raise InputError("give --interest or --yield-curve, not both")
            found["interest"] = read_yield_curve(path)
        return found
