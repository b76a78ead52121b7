"""The command that judges a given premium."""

import dataclasses
from typing import Annotated, Any

import typer

import bayes_ltc as bl
from bayes_ltc.cli.options import BasisOptions, FitArgument, LifeOptions, PolicyOptions
from bayes_ltc.cli.output import ResultOptions
from bayes_ltc.cli.projection import show_for_lives


def loss_ratio(
    fit: FitArgument,
    lives: LifeOptions,
    policy: PolicyOptions,
    basis: BasisOptions,
    table: ResultOptions,
    level_premium: Annotated[
        float | None,
        typer.Option(help="Each level premium charged: monthly, or at --premium-frequency."),
    ] = None,
    single_premium: Annotated[
        float | None, typer.Option(help="The single premium charged. Default the unstressed price.")
    ] = None,
    target: Annotated[
        float | None, typer.Option(help="The loss ratio wanted, as in 0.6; default the loadings'.")
    ] = None,
    from_year: Annotated[int, typer.Option(help="The policy year when the increase starts.")] = 0,
) -> None:
    """The loss ratio at a given premium, and the rate increase that restores a target."""
    charged = single_premium if level_premium is None else level_premium
    if charged is not None:
        level = level_premium is not None
        if level and single_premium is not None:
            raise bl.InputError("give --level-premium or --single-premium, not both")
        if policy.premium == ("single" if level else "level"):
            wanted = "--single-premium" if level else "--level-premium"
            raise bl.InputError(f"with --premium {policy.premium}, give its amount as {wanted}")
        policy = dataclasses.replace(policy, premium="level" if level else "single")

    def outcome(opened: Any, chosen: Any, **settings: Any) -> Any:
        asked: dict[str, Any] = {"premium": charged, "target": target, "from_year": from_year}
        return bl.loss_ratio(opened, chosen, policy.policy(opened), **asked, **settings)

    show_for_lives(outcome, fit, lives, basis, table)
    if table.format == "table":
        chance = 50 * (1 + table.interval)
        typer.echo(f"The upper rate_increase meets the target with a chance of {chance:g}%.")
