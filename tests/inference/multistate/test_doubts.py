"""What a fit says of its data, priors and answer. The data are the HRS example, or synthetic."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.inference.multistate import sampling
from bayes_ltc.inference.multistate.answer_checks import (
    falling_mortality,
    fitted_expectancy,
    impossible_expectancy,
)
from bayes_ltc.inference.multistate.parameters import centred
from bayes_ltc.inference.multistate.resolve import resolve
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.posterior.record import Diagnostics

HRS = bl.example("hrs-1998-2010").table
AGELESS = HRS.groupby(["from", "to"], as_index=False)[["count", "exposure"]].sum()
THREE = bl.three_state()
DYING = bl.MultiState(transitions=["H->Dead"])
SWITCHING = bl.MultiState(transitions=["A->B", "B->A"])


class Sampling(Exception):
    pass


@pytest.fixture
def before_sampling(monkeypatch):
    """The warnings of a fit that is stopped where sampling would begin."""

    def stop(*_):
        raise Sampling

    def heard(model, data):
        if isinstance(data, pd.DataFrame):
            data = (bl.read_counts if "from" in data else bl.read_panel)(data)
        with warnings.catch_warnings(record=True) as caught, pytest.raises(Sampling):
            warnings.simplefilter("always")
            bl.fit(model, data)
        return [str(each.message) for each in caught if each.category is bl.ResultWarning]

    monkeypatch.setattr(sampling, "sample", stop)
    return heard


def visits(generator, labels, people=300, waves=4, starts=(0, 1)):
    """A chain with constant rates, seen every two years."""
    rng, rows = np.random.default_rng(0), []
    chances = expm(2.0 * np.array(generator))
    for person in range(people):
        state = starts[person % len(starts)]
        for wave in range(waves):
            rows.append((person, 2000 + 2 * wave, labels[state]))
            state = rng.choice(len(labels), p=chances[state])
    return pd.DataFrame(rows, columns=["id", "year", "state"])


def gompertz(shift, years=20.0):
    ages = np.arange(70, 95)
    deaths = np.round(years * 0.05 * np.exp(0.085 * (ages - 70)))
    table = {"from": "H", "to": "Dead", "age": ages - shift, "count": deaths, "exposure": years}
    return pd.DataFrame(table)


def without(table, source, to):
    return table.assign(
        count=table["count"].mask((table["from"] == source) & (table["to"] == to), 0)
    )


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (THREE, "hrs-1998-2010"),
        (bl.three_state(overdispersion=True), "hrs-1998-2010"),
        (bl.three_state("frailty"), "synthetic-china"),
        (bl.five_state("frailty"), "synthetic-five-state"),
        (bl.three_state("trend"), "synthetic-panel"),
        (bl.robinson(), "synthetic-robinson-panel"),
    ],
)
def test_the_examples_raise_nothing(before_sampling, model, name):
    assert before_sampling(model, bl.example(name)) == []


def test_a_doubt_is_raised_once_and_travels_with_the_fit(tmp_path):
    data = bl.read_counts(HRS.assign(exposure=HRS["exposure"] * 12))
    with pytest.warns(bl.ResultWarning, match="--time-unit") as caught:
        bl.fit(THREE, data).save(tmp_path / "fit.nc")
    fit = bl.load(tmp_path / "fit.nc")
    assert [str(each.message) for each in caught] == list(fit.record.doubts)
    assert len(fit.record.doubts) == 1
    assert (fit.summary()["warning"] == "doubtful: see the warnings").all()


def test_a_code_for_missing_is_doubted(before_sampling):
    table = pd.concat([HRS.assign(smoker=code) for code in (0, 1, -9)], ignore_index=True)
    [text] = before_sampling(bl.three_state(terms=["age", "smoker"]), table)
    assert "smoker is -9" in text


@pytest.mark.parametrize("shift", [70, 50, 35])
def test_ages_far_from_the_priors_are_doubted(before_sampling, shift):
    assert before_sampling(DYING, gompertz(0)) == []
    [text] = before_sampling(DYING, gompertz(shift))
    assert "reference_age" in text
    assert before_sampling(DYING.replace(reference_age=80 - shift), gompertz(shift)) == []


@pytest.mark.parametrize("sd", [1e-3, 1e-6])
def test_a_tight_prior_is_doubted_only_if_the_data_contradict_it(before_sampling, hrs_fit, sd):
    slope = float(hrs_fit.posterior["age"].sel(transition="H->Dead").mean())
    agreed, contrary = (
        bl.three_state(priors={"age[H->Dead]": bl.Normal(mean=mean, sd=sd)})
        for mean in (slope, slope - 0.02)
    )
    assert before_sampling(agreed, HRS) == []
    [text] = before_sampling(contrary, HRS)
    assert "age[H->Dead] ~ Normal(" in text and "far higher" in text


def test_a_prior_that_is_far_off_but_outweighed_is_left_alone(before_sampling):
    table = pd.DataFrame({"from": ["A"], "to": "B", "count": 40_000, "exposure": 1000.0})
    model = bl.MultiState(transitions=["A->B"], dead=[])
    assert before_sampling(model, table) == []
    assert "intercept[A->B]" in before_sampling(model, table.assign(count=8, exposure=0.2))[0]


def test_credibility_may_pull_unless_the_conflict_is_gross(before_sampling, hrs_fit):
    def portfolio(ratio):
        counts = np.random.default_rng(0).poisson(HRS["count"] * ratio / 30)
        return HRS.assign(count=counts, exposure=HRS["exposure"] / 30)

    assert before_sampling(bl.credibility(hrs_fit), portfolio(1.8)) == []
    [text] = before_sampling(bl.credibility(hrs_fit), portfolio(5))
    assert "standard suits" in text and "--width" in text


def test_a_state_never_seen_is_said_once_with_the_model_that_fits(before_sampling):
    rows = []
    for person in range(60):
        age = 70.1 + person % 17
        end = (age + 4, "H") if person % 4 else (age + (person + 1) / 15, "Dead")
        rows += [(person, age, "H"), (person, *end)]
    table = pd.DataFrame(rows, columns=["id", "age", "state"])
    [text] = before_sampling(THREE, table)
    assert "Nobody is ever seen in D" in text and 'transitions = ["H->Dead"]' in text


def test_rates_without_exposure_are_doubted_unless_a_standard_gives_them(before_sampling, hrs_fit):
    claims = HRS[HRS["from"] == "D"]
    [text] = before_sampling(THREE, claims)
    assert "no time at risk of H->D, H->Dead" in text
    heard = before_sampling(bl.credibility(hrs_fit), claims)
    assert len(heard) == 2 and all("its prior decides" in text for text in heard)


def test_the_prior_is_said_to_decide_only_where_there_is_little_exposure(before_sampling):
    heard = before_sampling(THREE, without(HRS, "D", "H"))
    assert len(heard) == 1 and "years at risk, which pulls its rate towards nothing" in heard[0]
    small = without(AGELESS, "D", "H").assign(
        count=lambda t: t["count"] // 2000, exposure=lambda t: t["exposure"] / 2000
    )
    assert before_sampling(THREE, small) == [
        "No D->H transition was seen, so its prior decides its rate."
    ]


def test_moves_much_faster_than_the_visits_are_not_identified(before_sampling):
    assert before_sampling(SWITCHING, visits([[-0.1, 0.1], [0.2, -0.2]], "AB")) == []
    fast = visits([[-5, 5], [10, -10]], "AB")
    [text] = before_sampling(SWITCHING, fast)
    assert "do not identify the rate of A->B, B->A" in text
    known = SWITCHING.replace(priors={"intercept[B->A]": bl.RateBetween(lower=8, upper=12)})
    assert not any("identify" in text for text in before_sampling(known, fast))


def test_one_follow_up_from_one_state_cannot_tell_two_rates(before_sampling):
    table = visits([[-0.1, 0.1], [0.2, -0.2]], "AB", people=500, waves=2, starts=(0,))
    assert any("identify the rate of A->B, B->A" in t for t in before_sampling(SWITCHING, table))


def test_rates_of_which_only_the_sum_is_seen_are_not_identified(before_sampling):
    table = visits([[-0.2, 0.2], [0, 0]], ["A", "B|C"], people=500, waves=2, starts=(0,))
    heard = before_sampling(bl.MultiState(transitions=["A->B", "A->C"], dead=[]), table)
    assert any("identify the rate of A->B, A->C" in text for text in heard)


def test_age_and_time_are_confounded_in_one_cohort(before_sampling):
    cohort = gompertz(0, 500.0).assign(year=lambda t: t["age"] + 1920)
    [text] = before_sampling(DYING.replace(variant="trend"), cohort)
    assert "effect of age from that of trend" in text
    cohorts = pd.concat([cohort, cohort.assign(year=cohort["year"] + 10)])
    assert before_sampling(DYING.replace(variant="trend"), cohorts) == []


def test_longer_sampling_is_not_advised_for_rates_that_are_not_identified():
    poor = Diagnostics(r_hat=1.1, ess_bulk=30, ess_tail=30, divergences=2, worst_parameter="age")
    assert "raise draws" in poor.verdict
    verdict = poor.replace(unidentified=["A->B"]).verdict
    assert "do not identify the rate of A->B" in verdict and "raise draws" not in verdict


def test_the_expectancy_that_is_checked_is_the_projection(hrs_fit):
    men = bl.Counts(HRS[HRS["sex"] == "male"])
    slopes, shocks = (each.mean(axis=0) for each in centred(hrs_fit.model, hrs_fit.draws, 1))
    projected = bl.expectancy(hrs_fit, bl.Life(age=65, sex="male"))["life_expectancy"].mean()
    checked = fitted_expectancy(hrs_fit.model, men, slopes, shocks, 65)
    assert checked == pytest.approx(float(projected), abs=0.05)


def made_up(rate_at_80, slope):
    model, cells = resolve(DYING, bl.read_counts(gompertz(0)))
    coefficients = np.tile([np.log(rate_at_80) - 80 * slope, slope], (10, 1, 1))
    return model, cells, Draws(coefficients, np.zeros((10, 1)), np.zeros((10, 0))), 1


def test_an_answer_that_no_people_have_is_doubted():
    assert (
        impossible_expectancy(*made_up(0.05, 0.1)) == falling_mortality(*made_up(0.05, 0.1)) == []
    )
    years = (1 - np.exp(-0.005 * 40)) / 0.005
    assert f"{years:.3g} years at age 70" in impossible_expectancy(*made_up(0.005, 0))[0]
    assert "H->Dead falls steeply with age" in falling_mortality(*made_up(0.05, -0.08))[0]


def test_reversed_ages_are_doubted_after_sampling():
    with pytest.warns(bl.ResultWarning, match="falls steeply with age"):
        fit = bl.fit(THREE, bl.read_counts(HRS.assign(age=150 - HRS["age"])))
    assert "doubtful" in fit.flag
