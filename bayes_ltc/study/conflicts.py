"""Mistakes that lie between an analysis's tables, found before anything is fitted."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from bayes_ltc.datasets.examples import EXAMPLES, PREFIX
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.pricing.streams import benefit_streams
from bayes_ltc.projection.expectancy import HEADLINE
from bayes_ltc.spec.analysis import Analysis, missing_files
from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.factors import covariate_values
from bayes_ltc.spec.limits import check_product
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import Policy
from bayes_ltc.spec.sampler import Sampler
from bayes_ltc.spec.states import StateGraph

_MORTALITY = StateGraph(transitions=("Alive->Dead",))


def _check_names(covariates: Sequence[str], life: Life) -> None:
    """Before the data are read, a name may prove to be a factor, or FACTOR_LEVEL."""

    def among(name: str, others: Iterable[str]) -> bool:
        ours = f"{name}_"
        return any(ours.startswith(f"{each}_") or each.startswith(ours) for each in others)

    for name in life.covariates:
        if not among(name, covariates):
            raise InputError(unknown("covariate", name, covariates))
    if lacking := [name for name in covariates if not among(name, life.covariates)]:
        raise InputError(f"give each life a value in covariates for {listing(lacking)}")


def _check_life(model: Model, life: Life, fitted: bool) -> None:
    if not isinstance(model, MultiState):
        if life.months_in_state:
            raise InputError("a Lee-Carter model has no states, so leave out months_in_state")
        if life.state or life.covariates:
            raise InputError("a Lee-Carter model has no states or covariates; leave them out")
        return
    for state in [life.state] if isinstance(life.state, str) else life.state or []:
        model.live_state(state)
    if fitted:
        covariate_values(model, life.covariates)
    else:
        _check_names(model.covariates, life)
    if life.sex is None and model.terms is not None and model.uses("sex"):
        raise InputError("the model depends on sex, so each life needs one: male or female")


def _check_name(policy: Policy, policies: tuple[Policy, ...]) -> None:
    name = policy.quantity
    if name in (*HEADLINE, "healthy_share", "chain", "draw", "life") or name.startswith(
        "years_in_"
    ):
        raise InputError(f"the name {name!r} is taken by another result")
    if sum(other.quantity == name for other in policies) > 1:
        raise InputError(f"two policies would both be called {name!r}: give each a name")


def conflicts(analysis: Analysis, open_fit: Callable[[str], Fit]) -> list[str]:
    """One line for each file that is missing, and each setting that the model cannot take."""
    found = missing_files(analysis.model_dump(include={"data", "fit", "standard"}))

    @contextmanager
    def under(key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            found.append(f"{key}: {error}")

    if analysis.data and analysis.data.path.startswith(PREFIX):
        name = analysis.data.path.removeprefix(PREFIX)
        found += [] if name in EXAMPLES else [f"data.path: {unknown('example', name, EXAMPLES)}"]
    model = analysis.model
    if analysis.fit is not None and not found:
        with under("fit"):
            model = open_fit(analysis.fit).model
    if analysis.standard and model and not found:
        with under("standard"):
            model = open_fit(analysis.standard).model.replace(**model.to_dict())
    if model is None:
        return found
    graph = model if isinstance(model, MultiState) else _MORTALITY
    for life in analysis.lives:
        with under("lives"):
            _check_life(model, life, analysis.fit is not None)
    if analysis.model:
        sampler = analysis.sampler or Sampler()
        with under("lives"):
            check_product(
                lives=len(analysis.lives),
                draws=sampler.chains * sampler.draws,
                expectancies=len(graph.live_states) + len(HEADLINE),
            )
    for policy in analysis.policies or ():
        with under("policies"):
            _check_name(policy, analysis.policies or ())
            benefit_streams(graph, policy)
    for shock in analysis.basis.stress.shocks if analysis.basis.stress else ():
        for transition in () if isinstance(shock.transitions, str) else shock.transitions:
            if transition not in graph.transitions:
                found.append(
                    f"basis.stress: {unknown('transition', transition, graph.transitions)}"
                )
    if analysis.basis.forecast and graph is model:
        found.append("basis.forecast: applies to Lee-Carter models, not multi-state ones")
    elif analysis.basis.forecast and analysis.basis.forecast.convention == "curtate":
        found.append(
            "basis.forecast.convention: an analysis also prices, and premiums are never curtate; "
            "use expectancy or life-table for that"
        )
    return found
