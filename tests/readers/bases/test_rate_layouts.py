"""Each layout of a synthetic table gives the rates that were written in it."""

import itertools
from math import log, sqrt

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from tests.made_up_rates import notes, quietly, rate, written
from tests.made_up_tables import doubt

MOVES = ("H->D", "H->Dead", "D->H", "D->Dead")
AXES = {"transition": MOVES, "age": (70, 71, 72), "sex": ("female", "male"), "year": (2020, 2021)}
LONG = pd.DataFrame(itertools.product(*AXES.values()), columns=list(AXES))
LONG["rate"] = np.arange(1, len(LONG) + 1) / 1000
CLAIMS = {"transition": "D->Dead", "values": "intensities"}


def across(*columns, table=LONG):
    rows = [name for name in AXES if name in table and name not in columns]
    wide = table.pivot(index=rows, columns=list(columns), values="rate")
    names = [" ".join(map(str, np.atleast_1d(name))) for name in wide.columns]
    return wide.set_axis(names, axis=1).reset_index()


def assert_is_long(fit):
    found = [rate(fit, r.transition, r.age, 0, r.sex, r.year) for r in LONG.itertuples()]
    assert found == pytest.approx(list(LONG["rate"]), rel=1e-12)
    assert (fit.model.name, fit.model.disabled) == ("three-state", ("D",))


def test_a_long_table_in_any_order(tmp_path):
    ends = LONG["transition"].str.split("->", expand=True).set_axis(["from", "to"], axis=1)
    ends.join(LONG.drop(columns="transition"))[::-1].to_csv(tmp_path / "long.csv", index=False)
    assert_is_long(quietly(tmp_path / "long.csv"))
    assert_is_long(quietly(LONG))


@pytest.mark.parametrize(
    "columns",
    [["year"], ["transition"], ["sex"], ["transition", "sex"], ["transition", "year"]],
    ids=" ".join,
)
def test_ages_down_and_other_axes_across(columns, tmp_path):
    across(*columns).to_csv(tmp_path / "wide.csv", index=False)
    assert_is_long(quietly(tmp_path / "wide.csv", values="intensities"))


def test_a_sheet_for_each_transition_and_sex(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for (move, sex), own in LONG.groupby(["transition", "sex"]):
            sheet = across("year", table=own[["age", "year", "rate"]])
            sheet.to_excel(book, sheet_name=f"{move.replace('->', ' to ')} {sex}", index=False)
    assert_is_long(quietly(tmp_path / "book.xlsx", values="intensities"))


def test_a_basis_of_several_files(tmp_path):
    text = 'name = "Synthetic basis" | credit = "Nobody" | values = "intensities"'
    for n, ((move, sex), own) in enumerate(LONG.groupby(["transition", "sex"])):
        across("year", table=own[["age", "year", "rate"]]).to_csv(
            tmp_path / f"{n}.csv", index=False
        )
        text += f' | [[rates]] | file = "{n}.csv" | transition = "{move}" | sex = "{sex}"'
    fit = quietly(written(tmp_path, text, "basis.toml"))
    assert_is_long(fit)
    assert (fit.record.data.name, fit.record.data.credit) == ("Synthetic basis", "Nobody")


def test_a_basis_on_its_own_states_with_a_constant_and_a_multiplier(tmp_path):
    written(tmp_path, "age,qx | 70,0.02 | 71,0.03")
    text = (
        '[model] | disabled = ["Home"]'
        ' | [[rates]] | transition = "Well->Home" | rate = 0.05'
        ' | [[rates]] | transition = "Well->Dead" | file = "rates.csv"'
        ' | [[rates]] | transition = "Home->Dead" | file = "rates.csv" | multiplier = 3'
    )
    fit = quietly(written(tmp_path, text, "basis.toml"))
    found = [rate(fit, move, 71) for move in ("Well->Home", "Well->Dead", "Home->Dead")]
    assert found == pytest.approx([0.05, -log(0.97), -3 * log(0.97)])
    assert fit.model.disabled == ("Home",)
    assert "multiplied by 3" in notes(fit)


@pytest.mark.parametrize(
    "text",
    [
        "age,duration_months,rate | 70,0,.5 | 70,12,.3 | 71,0,.6 | 71,12,.4",
        "age,claim_year,rate | 70,1,.5 | 70,2,.3 | 71,1,.6 | 71,2,.4",
        "attained age,Year 1,Year 2 | 70,.5,.3 | 71,.6,.4",
        "attained age,0-11 months,12+ months | 70,.5,.3 | 71,.6,.4",
        "attained age,Months 1-12,Months 13-24 | 70,.5,.3 | 71,.6,.4",
    ],
)
def test_durations_by_attained_age(text, tmp_path):
    fit = quietly(written(tmp_path, text), **CLAIMS)
    found = [rate(fit, "D->Dead", age, month) for age in (70, 71) for month in (0, 11, 12, 99)]
    assert found == pytest.approx([0.5, 0.5, 0.3, 0.3, 0.6, 0.6, 0.4, 0.4])


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("entry_age,duration_months,rate | 70,0,.5 | 70,12,.3 | 71,0,.6 | 71,12,.4", {}),
        ("age at onset,Year 1,Year 2 | 70,.5,.3 | 71,.6,.4", {}),
        ("age,Year 1,Year 2 | 70,.5,.3 | 71,.6,.4", {"ages": "entry"}),
    ],
)
def test_durations_by_age_at_entry(text, settings, tmp_path):
    fit = quietly(written(tmp_path, text), **CLAIMS, **settings)
    found = [rate(fit, "D->Dead", *at) for at in ((70, 0), (71, 12), (71, 0), (72, 12))]
    assert found == pytest.approx([0.5, 0.3, 0.6, 0.4])
    assert "by age at entry, 70-71" in notes(fit)
    assert "has no ultimate rates" in notes(fit)


def test_a_select_and_ultimate_table_gives_its_survival(tmp_path):
    text = "issue age,1,2,ultimate,attained age | 60,.01,.02,.05,62 | 61,.03,.04,.06,63"
    fit = quietly(written(tmp_path, text), values="probabilities")
    chances = np.array([0.01, 0.02, 0.05, 0.06])
    alive = np.append(1, np.cumprod(1 - chances)[:-1])
    years = bl.expectancy(fit, bl.Life(age=60, max_age=64))["life_expectancy"].item()
    assert years == pytest.approx((alive * chances / -np.log1p(-chances)).sum(), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        ("age,Year 1,Year 2 | 70,.5,.3", CLAIMS, "read as attained ages"),
        ("entry age,Year 1,Year 2 | 70,,.3 | 71,.6,.4", CLAIMS, "age 70 at entry, month 0"),
        ("entry age,Year 1,Year 2 | 70,.5,.3 | 71,.6,", CLAIMS, "age 71 at entry, month 12"),
        ("entry age,Year 1,Ultimate | 70,.5, | 71,.6,.4", CLAIMS, "age 70 at entry, month 12"),
        ("age,2020,2021 | 70,.5, | 71,.6,", CLAIMS, "2021 of rates.csv is empty"),
        ("age,D->Dead | 70,.5", {}, "intensities or probabilities"),
        ("age,rate | 60,.01 | 65,.02 | 70,.04", {}, "5 years apart"),
        ("age,rate | 60,8.1 | 61,9.2", {}, "per 1,000"),
        ("age,duration_months,qx | 70,0,.1 | 70,1,.1", {"transition": "D->Dead"}, "as yearly"),
    ],
)
def test_a_guess_is_a_warning(text, settings, words, tmp_path):
    with doubt(words):
        bl.read_rates(written(tmp_path, text), **settings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,rate | 70,.1 | 71,.1 | 73,.1", "no rate for the age 72"),
        ("age,2020,2022 | 70,.1,.1", "no rate for the year 2021"),
        ("age,2020,2021 | 70,.1,.1 | 71,.1,", "no rate for age 71, year 2021"),
        ("age,rate | 70,.1 | 71,", "blank"),
        ("age,sex,rate | 70,F,.1 | 71,F,.1 | 70,M,.1", "no rate for age 71, sex male"),
        ("entry age,Year 1,Year 2,Year 3 | 70,.1,,.1 | 71,.1,.1,.1", "age 70, month 12"),
        ("attained age,Year 1,Year 3 | 70,.1,.1", "gap or an overlap at month 12"),
        ("age,duration_months,rate | 70,3,.1 | 70,6,.1", "no rates before month 3"),
        ("age,rate | 70,.1 | 70,.2", "several rates for age 70"),
        ("age,duration,rate | 70,0,.1 | 70,1,.1", "months or years"),
    ],
)
def test_a_hole_is_an_error(text, words, tmp_path):
    with pytest.raises(bl.InputError, match=words):
        bl.read_rates(written(tmp_path, text), **CLAIMS)


def test_a_transition_that_is_left_out_is_refused_or_said():
    with pytest.raises(bl.InputError, match="no rates for D->Dead"):
        bl.read_rates(LONG[LONG["transition"] != "D->Dead"])
    assert "no rates for D->H" in notes(quietly(LONG[LONG["transition"] != "D->H"]))


def test_holes_are_filled_by_a_stated_rule(tmp_path):
    fit = quietly(written(tmp_path, "age,rate | 70,.01 | 72,.04"), interpolate=True)
    assert rate(fit, "Alive->Dead", 71) == pytest.approx(sqrt(0.01 * 0.04))
    assert "interpolated in logs" in notes(fit)
    for text, width in (("70-74,.01 | 75-79,.04", None), ("70,.01 | 75,.04", 5)):
        fit = quietly(written(tmp_path, f"age,rate | {text}"), age_width=width)
        assert [rate(fit, "Alive->Dead", age) for age in (74, 75, 79)] == [0.01, 0.04, 0.04]
        assert "a band's rate holds" in notes(fit)


@pytest.mark.parametrize(
    ("life", "words"),
    [
        ({"age": 69, "year": 2020, "max_age": 70}, "age 69 is needed"),
        ({"age": 72, "year": 2020, "max_age": 74}, "age 73 is needed"),
        ({"age": 70, "year": 2021, "max_age": 72}, "year 2022 is needed"),
    ],
)
def test_beyond_the_table_is_refused_or_held(life, words):
    life = bl.Life(sex="male", **life)
    with pytest.raises(bl.InputError, match=words):
        bl.expectancy(quietly(LONG), life)
    held = bl.expectancy(quietly(LONG, beyond="hold"), life)
    assert "keep their end values" in " ".join(held.attrs["warnings"])


def test_a_command_takes_a_table_and_its_settings(cli, tmp_path):
    path = written(tmp_path, "age,rate | 65,200 | 66,200")
    name = f"table:{path}#per=1000,beyond=hold"
    done = cli("expectancy", name, "--age", 65, "--sex", "male", "--format", "csv")
    written(tmp_path, done.stdout, "out.csv")
    years = pd.read_csv(tmp_path / "out.csv").set_index("quantity")["mean"]["life_expectancy"]
    assert years == pytest.approx(-np.expm1(-0.2 * 45) / 0.2, rel=1e-5)


def test_a_study_takes_a_table_and_varies_its_settings(tmp_path):
    written(tmp_path, "age,rate | 65,0.2 | 66,0.2")
    name = "table:rates.csv#beyond=hold"
    text = f'[analysis] | fit = "{name}" | lives = {{age = 65}} | [vary] | fit = ["{name},per=2"]'
    results = bl.run_study(written(tmp_path, text, "study.toml"), workers=1)
    years = results.query("quantity == 'life_expectancy'").set_index("scenario")["mean"]
    expected = {"base": -np.expm1(-9) / 0.2, f"fit = {name},per=2": -np.expm1(-4.5) / 0.1}
    assert years.to_dict() == pytest.approx(expected)
