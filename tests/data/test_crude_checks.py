"""Crude rates against what is possible. The data are the HRS example, or synthetic."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.data.crude_checks import check_crude_rates
from bayes_ltc.data.plausibility import deaths_of, possible_group_expectancy, typical_death_rate
from bayes_ltc.inference.multistate.resolve import as_counts

HRS = bl.example("hrs-1998-2010").table
AGELESS = HRS.groupby(["from", "to", "sex"], as_index=False)[["count", "exposure"]].sum()
THREE = bl.three_state()
LIVING = bl.MultiState(transitions=["H->D", "D->H"], disabled=["D"])
DYING = bl.MultiState(transitions=["H->Dead"])
CLAIMS = bl.MultiState(transitions=["D->H", "D->Dead"], disabled=["D"])
SETS = {
    "all": (THREE, HRS),
    "no ages": (THREE, AGELESS),
    "no deaths": (LIVING, HRS[HRS["to"] != "Dead"]),
    "neither": (LIVING, AGELESS[AGELESS["to"] != "Dead"]),
    "claims": (CLAIMS, HRS[HRS["from"] == "D"]),
}


def checked(model, table, **layout):
    data = (bl.read_counts if "from" in table else bl.read_panel)(table, **layout)
    return check_crude_rates(model, data, as_counts(model, data))


def said(model, table, **layout):
    """The doubt or the refusal."""
    try:
        return " ".join(checked(model, table, **layout)[0])
    except bl.InputError as error:
        return str(error)


def cells(move, ages, rates, years=5000.0):
    source, to = move.split("->")
    counts = np.round(np.broadcast_to(rates, np.shape(ages)) * years)
    return pd.DataFrame({"from": source, "to": to, "age": ages, "count": counts, "exposure": years})


def lifetimes(mean, people=80):
    """Exponential lifetimes, at their quantiles."""
    times = -mean * np.log((np.arange(people) + 0.5) / people)
    rows = [[(i, 0.0, "H"), (i, time, "Dead")] for i, time in enumerate(times)]
    return pd.DataFrame(np.concatenate(rows), columns=["id", "year", "state"])


@pytest.mark.parametrize("name", SETS)
def test_real_counts_pass(name):
    assert checked(*SETS[name]) == ([], [])


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize(("unit", "factor"), [("months", 12), ("weeks", 52.18), ("days", 365.25)])
def test_exposures_in_another_unit_are_caught_and_the_advice_settles_it(name, unit, factor):
    model, table = SETS[name]
    table = table.assign(exposure=table["exposure"] * factor)
    assert "--time-unit months, weeks or days" in said(model, table)
    assert checked(model, table, time_unit=unit) == ([], [])


@pytest.mark.parametrize("name", SETS)
def test_exposures_in_thousands_are_caught(name):
    model, table = SETS[name]
    assert "in thousands" in said(model, table.assign(exposure=table["exposure"] / 1000))


@pytest.mark.parametrize("name", SETS)
def test_swapped_columns_are_caught_and_the_advice_settles_it(name):
    model, table = SETS[name]
    swap = {"count": "exposure", "exposure": "count"}
    assert "--column count=exposure --column exposure=count" in said(
        model, table.rename(columns=swap)
    )
    assert checked(model, table.rename(columns=swap), columns=swap) == ([], [])


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("per", [1, 100, 1000])
def test_rates_given_as_counts_are_caught(name, per):
    model, table = SETS[name]
    text = said(model, table.assign(count=per * table["count"] / table["exposure"]))
    assert "look like rates" in text or "If count holds rates" in text


def test_weighted_counts_are_not_taken_for_rates():
    assert checked(THREE, HRS.assign(count=HRS["count"] * 1.0371)) == ([], [])


def test_one_state_in_another_unit_is_named_without_advice_that_would_spoil_the_rest():
    table = HRS.assign(exposure=HRS["exposure"] * np.where(HRS["from"] == "D", 12, 1))
    text = said(THREE, table)
    assert "death rate in D" in text and "--time-unit months" not in text


def test_deaths_missing_in_one_state_are_caught():
    table = HRS.assign(count=HRS["count"].mask((HRS["from"] == "H") & (HRS["to"] == "Dead"), 0))
    assert "death rate in H is 0 a year" in said(THREE, table)


@pytest.mark.parametrize("ages", [HRS["age"] - 50, HRS["age"] // 10], ids=["shifted", "decades"])
def test_ages_on_another_scale_are_caught(ages):
    text = said(THREE, HRS.assign(age=ages), time_unit="years")
    assert "centred, scaled" in text and "reference_age" in text


def test_times_longer_than_a_life_are_refused():
    with pytest.raises(bl.InputError, match=r"Follow-up lasts up to 305 years.*--time-unit"):
        checked(DYING, lifetimes(60))
    assert checked(DYING, lifetimes(60), time_unit="months") == ([], [])
    assert "Follow-up lasts up to 91 years" in checked(DYING, lifetimes(18))[0][0]


def test_a_short_study_in_months_is_known_by_its_visits():
    rows = [(i, t, "HD"[(i + t) % 5 == 0]) for i in range(40) for t in (0, 6, 12, 18, 24)]
    table = pd.DataFrame(rows, columns=["id", "year", "state"])
    assert "Visits are about 6 years apart" in said(LIVING, table)
    assert checked(LIVING, table.assign(year=table["year"] + 1990)) == ([], [])


def test_stating_years_turns_a_doubt_into_a_note_and_a_refusal_into_a_doubt():
    doubts, notes = checked(THREE, HRS.assign(exposure=HRS["exposure"] * 12), time_unit="years")
    assert not doubts and "The death rate is 0.00" in notes[0]
    assert "Follow-up" in checked(DYING, lifetimes(60), time_unit="years")[0][0]


def test_a_few_events_are_not_held_against_small_data():
    low = pd.DataFrame({"from": ["H"], "to": "Dead", "age": 80, "count": 1, "exposure": 300.0})
    assert checked(DYING, low) == ([], [])
    assert said(DYING, low.assign(count=100, exposure=30_000.0))
    assert checked(DYING, low.assign(count=1, exposure=0.01)) == ([], [])


WORKING, OLD, OLDEST = np.arange(25, 60), np.arange(55, 90), np.arange(90, 110)


@pytest.mark.parametrize(
    ("table", "disabled"),
    [
        (cells("H->Dead", OLD, 0.3 * typical_death_rate(OLD), 50_000.0), []),
        (cells("H->Dead", WORKING, 30 * typical_death_rate(WORKING)), []),
        (cells("H->Dead", OLDEST, np.linspace(0.25, 0.9, 20)), []),
        (cells("D->Dead", WORKING, 0.15), ["D"]),
        (cells("D->H", WORKING, 25.0), ["D"]),
        (cells("Resident->Discharged", OLD, 3.7), []),
        (cells("Active->Lapsed", OLDEST, 0.008), []),
        (cells("H->D", OLD, 0.2 * typical_death_rate(OLD)), ["D"]),
    ],
    ids=["select", "transplant", "oldest", "claimants", "sickness", "homes", "lapse", "inception"],
)
def test_hard_but_honest_data_pass(table, disabled):
    move = f"{table['from'][0]}->{table['to'][0]}"
    model = bl.MultiState(transitions=[move], disabled=disabled, dead=[] if "->H" in move else None)
    assert checked(model, table) == ([], [])


def test_real_transplant_patients_pass(shared_data):
    table = pd.read_csv(shared_data / "cav.csv")[["PTNUM", "years", "age", "state"]]
    table = table.set_axis(["id", "year", "age", "state"], axis=1)
    moves = [f"{a}->{b}" for a in "123" for b in "1234" if a != b]
    assert checked(bl.MultiState(transitions=moves), table) == ([], [])
    assert checked(bl.MultiState(transitions=moves), table.drop(columns="age")) == ([], [])


def test_only_a_name_makes_a_state_death():
    ends = ["Dead", "cancer death", "Décès", "4", "Lapsed", "R", "Diabetes", "Total loss"]
    assert deaths_of(bl.MultiState(transitions=[f"H->{end}" for end in ends])) == tuple(ends[:4])


def test_the_range_of_expectancies_holds_every_country_and_not_a_lost_unit():
    fewest, most = possible_group_expectancy(65, 110)
    assert fewest < 8 and 25 < most < 39
