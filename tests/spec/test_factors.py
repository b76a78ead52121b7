import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.crosscheck import mle
from bayes_ltc.inference.multistate.resolve import resolve
from bayes_ltc.spec.factors import covariate_values, named_levels
from tests.made_up import fit_with

RATES = {"Low": 0.4, "Mid": 0.2, "High School": 0.1}


def counts():
    rows = [("H", "Dead", level, 1000 * rate, 1000) for level, rate in RATES.items()]
    return bl.read_counts(pd.DataFrame(rows, columns=["from", "to", "school", "count", "exposure"]))


def resolved(**settings):
    return resolve(bl.MultiState(transitions=["H->Dead"], **settings), counts())[0]


def test_a_factor_is_spelt_out_against_its_first_level():
    model = resolved(terms=["school"], priors={"school": {"sd": 2}, "school_mid": {"sd": 3}})
    assert model.terms == ("school_low", "school_mid")
    assert model.factors == {"school": ("high_school", "low", "mid")}
    assert {name: prior.sd for name, prior in model.priors.items()} == {
        "school_low": 2,
        "school_mid": 3,
    }
    assert resolve(model, counts())[0] == model


def test_a_prior_on_a_level_that_the_data_lack_is_refused():
    with pytest.raises(bl.InputError, match="unknown prior 'school_top'"):
        resolved(terms=["school"], priors={"school_top": {"sd": 2}})


def test_the_baseline_can_be_chosen():
    model = resolved(terms=["school"], factors={"school": ["Low"]})
    assert model.terms == ("school_high_school", "school_mid")


@pytest.mark.filterwarnings("ignore::bayes_ltc.ResultWarning")
@pytest.mark.parametrize("terms", [["school"], ["school_mid", "school_high_school"]])
def test_each_level_gets_its_own_rate_under_either_kind_of_name(terms):
    model = resolved(terms=terms)
    estimates = mle(model, counts()).table["estimate"].to_numpy()
    fit = fit_with(model, estimates[None, None, :])
    for level, rate in RATES.items():
        column = "school_" + level.lower().replace(" ", "_")
        indicators = {name: float(name == column) for name in model.covariates}
        for covariates in ({"School": level}, {column: 1}, indicators):
            life = bl.Life(age=0, max_age=130, covariates=covariates)
            years = bl.expectancy(fit, life)["life_expectancy"]
            assert float(years.squeeze()) == pytest.approx(1 / rate, rel=1e-4)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"school_low": 1, "school_mid": 1}, "one level of school, not school_low, school_mid"),
        ({"school": "low", "school_mid": 1}, "one level of school"),
        ({"school": "low", "school_low": 0}, "contradict"),
        ({"school": "college"}, "unknown level of school 'college'"),
        ({}, "no value for the covariate school.*one of high_school, low, mid"),
        ({"school": "low", "urban": 1}, "unknown covariate 'urban'"),
    ],
)
def test_lives_that_cannot_be_are_refused(covariates, message):
    with pytest.raises(bl.InputError, match=message):
        covariate_values(resolved(terms=["school"]), covariates)


def test_shares_of_levels_are_still_numbers():
    model, shares = resolved(terms=["school"]), {"school_low": 0.3, "school_mid": 0.5}
    assert covariate_values(model, shares) == named_levels(model, shares) == shares
    assert named_levels(model, {"school_low": 0, "school_mid": 0}) == {"school": "high_school"}


def test_a_number_is_not_given_as_a_word():
    model = bl.MultiState(transitions=["H->Dead"], terms=["bmi"])
    assert bl.Life(age=60, covariates={"bmi": "25"}).covariates == {"bmi": 25.0}
    with pytest.raises(bl.InputError, match="bmi is a number in this fit, not 'high'"):
        covariate_values(model, {"bmi": "high"})
    with pytest.raises(bl.InputError, match="give a number or the name of a level"):
        bl.Life(age=60, covariates={"bmi": np.nan})


def test_two_of_a_files_own_indicators_are_warned_of():
    table = counts().table.drop(columns="school_high_school")
    model = bl.MultiState(transitions=["H->Dead"], terms=["school_low", "school_mid"])
    fit = bl.prior_fit(model, bl.Counts(table), draws=2)
    life = bl.Life(age=60, covariates={"school_low": 1, "school_mid": 1})
    with pytest.warns(bl.ResultWarning) as caught:
        bl.expectancy(fit, life)
    assert any("Nobody in the data has both" in str(each.message) for each in caught)
