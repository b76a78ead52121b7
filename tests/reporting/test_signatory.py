"""What the first screen says beside the headline; claim lengths and stressed reserves."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.sections import claims
from bayes_ltc.reporting.sections.framing import definition, left_out
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.sources import DataSource
from tests.made_up import lee_carter_with, misreported, phased

RATES = {"H->D": 0.05, "H->Dead": 0.02, "D->Dead": 0.4}
BENEFIT, MONTHS = 1000, 12 * (110 - 65)
STATED = "Needs <b>help</b> with 3 of 5 ADLs"


@pytest.fixture(scope="module")
def constant(write):
    """Synthetic constant rates, with no recovery, so that every figure has a closed form."""
    rows = [(*move.split("->"), age, r) for move, r in RATES.items() for age in range(60, 111)]
    table = bl.read_rates(pd.DataFrame(rows, columns=["from", "to", "age", "rate"]))
    policy = bl.LTC(monthly_benefit=BENEFIT, waiting_months=0, premium="level")
    return write(table, lives=bl.Life(age=65), policies=policy, disability=STATED)


def values(months, interest=0.03, mortality=1.0):
    """A healthy life's benefits and premiums of 1, and a claim's benefits."""
    onset, dying, ending = RATES["H->D"], mortality * RATES["H->Dead"], mortality * RATES["D->Dead"]
    years = np.arange(months + 1) / 12
    discount, healthy, claim = (
        (1 + interest) ** -years,
        *np.exp(-np.outer([onset + dying, ending], years)),
    )
    disabled = onset * (healthy - claim) / (ending - onset - dying)
    paid = BENEFIT * discount[1:]
    return paid @ disabled[1:], discount[:-1] @ healthy[:-1], paid @ claim[1:]


def subject_of(fit, disability=None, **data):
    fit = dataclasses.replace(fit, record=fit.record.replace(data=fit.record.data.replace(**data)))
    return Subject(fit, [], [], Basis(), disability=disability)


def test_the_length_of_a_claim_is_exponential_at_constant_rates(constant):
    table = constant.sheet("Continuance")
    mean = table.query("quantity == 'mean_claim_months'").set_index("age")["mean"]
    expected = {age: 30 * (1 - np.exp(-0.4 * (110 - age))) for age in (65, 85)}
    assert mean.to_dict() == pytest.approx(expected)
    curve = table.query("quantity == 'still_on_claim'")
    np.testing.assert_allclose(curve["mean"], np.exp(-curve["month"].astype(float) / 30))
    assert "Mean length of a claim, months 30.0 30.0" in constant.text
    assert 'alt="Claims that begin at 85"' in constant.source


@pytest.mark.parametrize(
    ("stress", "change"),
    [("Base", {}), ("Longevity", {"mortality": 0.8}), ("Interest", {"interest": 0.02})],
)
def test_a_stressed_reserve_keeps_the_premium_that_was_agreed(constant, stress, change):
    premium = np.divide(*values(MONTHS)[:2])
    benefits, payable, claim = values(MONTHS - 120, **change)
    table = constant.sheet("Reserves under stress").query("policy_year == 10")
    found = table.set_index(["stress", "in_state"])["mean"][stress]
    assert found["H"] == pytest.approx(benefits - premium * payable)
    assert found["D on claim"] == pytest.approx(claim)


def test_a_stressed_reserve_shows_its_change_in_money(constant):
    """A level premium leaves a reserve near 0, or below it, so a percentage would say nothing."""
    premium = np.divide(*values(MONTHS)[:2])
    base, stressed = (
        np.dot(values(MONTHS - 120, mortality=m)[:2], [1, -premium]) for m in (1, 0.8)
    )
    assert base < 0 < stressed
    assert f"{stressed:,.0f} +{stressed - base:,.0f}" in constant.text


def test_stressed_reserves_are_those_of_the_library(hrs_report, hrs_fit):
    man = bl.Life(age=65, sex="male")
    held = bl.summarise(bl.reserves(hrs_fit, man, bl.LTC(), interest=0.02, stress="disability"))
    shown = hrs_report.sheet("Reserves under stress").query("stress == 'Disability'")
    np.testing.assert_allclose(shown[["mean", "lower"]], held[["mean", "lower"]])


def test_the_first_screen_has_the_largest_stress_and_what_is_left_out(hrs_report, hrs_fit):
    def premium(**basis):
        return (
            bl.price(hrs_fit, bl.Life(age=65, sex="male"), bl.LTC(), **basis)["ltc"].mean().item()
        )

    rises = {name: premium(interest=0.02, stress=name) for name in ("longevity", "disability")}
    rises["interest"] = premium(interest=0.01)
    name = max(rises, key=rises.get)
    said = hrs_report.sheet("How to read it").set_index("Item")["Value"]
    change = rises[name] / premium(interest=0.02) - 1
    assert said["Figure"] == "Man, 65: long-term care"
    assert said["Largest stress"].startswith(name.capitalize())
    assert f"({change:+.1%}), above the interval" in said["Largest stress"]
    assert "leaves out any change in the rates over time" in said["Interval"]
    assert "two or more of six" in said["Disability (D)"]
    assert "the date changes no figure" in said["Valuation date"]
    assert hrs_report.source.partition('id="section-2"')[0].count("<img") == 1


def test_the_interval_is_said_to_hold_only_what_the_model_has(three_state_fit):
    def said(fit, varies=True):
        return left_out(subject_of(fit), varies, None)["Interval"].partition("leaves out")[::2]

    held, missing = said(three_state_fit)
    assert "parameters and future shocks" in held and "shocks" not in missing
    held, missing = said(bl.published("li-2017", "frailty", draws=5))
    assert "future shocks" in held and "parameters" in missing
    held, missing = said(bl.published("li-2017", "trend"), False)
    assert "There is none" in held and "departure from the trend" in missing


@pytest.mark.parametrize("year", [2002, 2010])
def test_a_period_table_holds_shocks_only_up_to_its_year(year):
    fit = lee_carter_with([0.2] * 5, ages=range(90, 95), volatility=0.05, draws=20)
    basis = Basis(forecast=bl.Forecast(table="period"))
    subject = Subject(fit, [bl.Life(age=90, year=year)], [bl.Annuity()], basis)
    held, _, missing = left_out(subject, True, year)["Interval"].partition("leaves out")
    # Every draw has the same parameters, so only shocks can tell them apart.
    assert ("shocks" in held) == (np.ptp(subject.premiums["annuity"].to_numpy()) > 1)
    assert f"any change in the rates after {year}" in missing


def test_warnings_and_errors_of_the_projections_reach_the_caller(monkeypatch, tmp_path):
    rows = [(*move.split("->"), age, r) for move, r in RATES.items() for age in range(105, 111)]
    table = bl.read_rates(pd.DataFrame(rows, columns=["from", "to", "age", "rate"]))

    def failing(*_, **__):
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        raise bl.InputError("no claims")

    monkeypatch.setattr(claims, "continuance", failing)
    with pytest.warns(RuntimeWarning), pytest.raises(bl.InputError, match="no claims"):
        bl.report(table, tmp_path / "report.html", lives=bl.Life(age=105), policies=bl.LTC())
    assert not list(tmp_path.iterdir())


def test_a_dated_model_gives_its_valuation_date(frailty_report, three_state_fit):
    assert f"Valuation date 1 January {three_state_fit.record.last_year}," in frailty_report.text


def test_a_definition_is_the_user_s_or_the_record_s_or_said_to_be_missing(constant, hrs_fit):
    assert f"As stated for this report: {STATED}." in constant.text
    assert f"disability={STATED!r}" in constant.code[-1]

    def said(fit, stated=None, **source):
        subject = subject_of(
            fit, stated, name="own.csv", source=DataSource(path="own.csv", **source)
        )
        return definition(subject)["Disability (D)"]

    assert said(hrs_fit).startswith("No definition is recorded")
    assert said(hrs_fit, survey="hrs", trigger="3-adl").startswith("Difficulty with three or more")
    assert "On record with the rates: Needing help with two" in said(hrs_fit, "X", survey="clhls")
    assert "true state" in said(misreported())


def test_the_commands_and_analysis_files_take_a_definition(cli, read, tmp_path):
    fit, page = "published:li-2017/static", tmp_path / "report.html"
    assert cli("report", fit, "-o", page, "--age", 100, "--disability", STATED).exit_code == 0
    assert STATED in read(page).text
    bl.run_analysis(
        bl.Analysis(fit=fit, lives=bl.Life(age=100, sex="male"), disability="Own words"),
        tmp_path / "out",
    )
    assert "Own words" in read(tmp_path / "out" / "report.html").text
    done = cli(
        "value", fit, "example:synthetic-in-force", "--date", "2026-01-01", "--disability", "X"
    )
    assert done.exit_code == 2 and "needs --report" in done.stderr


def test_a_definition_is_refused_without_disability(tmp_path):
    rows = pd.DataFrame({"from": "H", "to": "Dead", "age": range(60, 111), "rate": 0.05})
    with pytest.raises(bl.InputError, match="no disabled state"):
        bl.report(bl.read_rates(rows), tmp_path / "report.html", disability="anything")


def test_deaths_and_health_keep_their_own_age_groups(lee_carter_report):
    deaths = set(lee_carter_report.sheet("Actual over expected by age")["age"])
    health = set(lee_carter_report.sheet("Health actual over expected by")["age"])
    assert "85-89" in deaths - health and "85+" in health - deaths


def test_a_key_has_no_marks_that_are_not_drawn(hrs_fit):
    def key(fit):
        return [text.get_text() for text in bl.plots.rates(fit).legends[0].get_texts()]

    assert "Crude, 95% interval" in key(hrs_fit)
    cells = hrs_fit.idata["constant_data"].to_dataset()
    tree = phased().idata.copy()
    tree["constant_data"] = cells.isel(cell=(cells["from"] == "D").to_numpy())
    assert not any(
        "Crude" in text or "Midpoint" in text
        for text in key(dataclasses.replace(phased(), idata=tree))
    )


def test_a_stress_on_a_stressed_basis_is_said_to_be_a_second_one(write, hrs_fit, hrs_report):
    life = bl.Life(age=65, sex="male")
    stressed = write(hrs_fit.thin(100), lives=life, policies=bl.LTC(), stress="disability")
    assert "on top of this report's stress) raises this premium" in stressed.text
    assert "on top of this report's stress" not in hrs_report.text


def test_the_usual_age_gives_the_usual_headline(cli, read, tmp_path):
    cli("report", "published:li-2017/static", "--age", 65, "-o", tmp_path / "report.html")
    assert "A man aged 65 can expect" in read(tmp_path / "report.html").text
