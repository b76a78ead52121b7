"""Commands that price and reserve."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import bayes_ltc as bl
from bayes_ltc.cli.options import (
    BasisOptions,
    FitArgument,
    LayoutOptions,
    LifeOptions,
    PolicyOptions,
)
from bayes_ltc.cli.output import ResultOptions, TableOptions
from bayes_ltc.cli.projection import Contrast, show_for_lives


def _on(outcome: Callable[..., Any], terms: Callable[..., Any], **more: Any) -> Callable[..., Any]:
    """An outcome of lives alone, given the function that makes its policies from the fit."""
    return lambda fit, lives, **basis: outcome(fit, lives, terms(fit), **more, **basis)


def price(
    fit: FitArgument,
    lives: LifeOptions,
    policy: PolicyOptions,
    basis: BasisOptions,
    table: ResultOptions,
    contrast: Contrast = False,
) -> None:
    """Premiums for LTC cover, a life annuity and a life care annuity."""
    show_for_lives(_on(bl.price, policy.policies), fit, lives, basis, table, contrast)


def cash_flows(
    fit: FitArgument,
    lives: LifeOptions,
    policy: PolicyOptions,
    basis: BasisOptions,
    table: ResultOptions,
) -> None:
    """One policy's expected benefits, premiums and expenses in each year."""
    show_for_lives(_on(bl.cash_flows, policy.policy), fit, lives, basis, table)


def reserves(
    fit: FitArgument,
    lives: LifeOptions,
    policy: PolicyOptions,
    basis: BasisOptions,
    table: ResultOptions,
) -> None:
    """One policy's reserves by policy year and state."""
    show_for_lives(_on(bl.reserves, policy.policy), fit, lives, basis, table)


def histories(
    fit: FitArgument,
    lives: LifeOptions,
    policy: PolicyOptions,
    basis: BasisOptions,
    table: ResultOptions,
    histories: Annotated[int, typer.Option(help="How many to simulate.")] = 100_000,
) -> None:
    """Simulate single lives: lifetime, time on claim and the present value of one policy."""
    show_for_lives(
        _on(bl.simulate_lives, policy.policy, histories=histories), fit, lives, basis, table
    )


def variance(
    fit: FitArgument,
    lives: LifeOptions,
    policy: PolicyOptions,
    basis: BasisOptions,
    table: TableOptions,
    size: Annotated[int, typer.Option(help="The number of such lives insured.")] = 1,
) -> None:
    """Split each result's variance into parameter, systematic and individual risk."""
    from bayes_ltc.posterior.published import open_fit

    opened = open_fit(fit)
    policies = policy.policies(opened)
    table.show(
        bl.variance_split(opened, lives.lives(opened), policies, size=size, **basis.settings())
    )


def portfolio(
    fit: FitArgument,
    policies: Annotated[str, typer.Argument(help="A table with one row a policy.")],
    layout: LayoutOptions,
    basis: BasisOptions,
    table: TableOptions,
    level: Annotated[list[float] | None, typer.Option(help="Default 0.95 and 0.995.")] = None,
    draws: Annotated[int | None, typer.Option(help="Use only this many of the draws.")] = None,
) -> None:
    """A portfolio's run-off liability, with value at risk and tail value at risk."""
    from bayes_ltc.posterior.published import open_fit

    opened = open_fit(fit) if draws is None else open_fit(fit).thin(draws)
    result = bl.portfolio(opened, policies, layout=layout.settings(), **basis.settings())
    table.show(bl.risk_measures(result, level) if level else bl.risk_measures(result))
