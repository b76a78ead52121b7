import json
import pickle
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_ltc as bl
from bayes_ltc.spec.lives import life_grid
from bayes_ltc.spec.models import read_model

names = st.text("abcXYZ é<&'\"1", min_size=1, max_size=6).map(str.strip).filter(bool)
rates = st.floats(0, 0.2)


@st.composite
def models(draw):
    states = draw(st.lists(names, min_size=3, max_size=5, unique_by=str.casefold))
    transitions = [f"{a}->{b}" for a in states[:-1] for b in states if a != b]
    return bl.MultiState(
        transitions=transitions,
        disabled=states[1:2],
        variant=draw(st.sampled_from(["static", "trend", "frailty"])),
        terms=draw(st.sampled_from([None, ["age", "age^2"], ["age", "urban", "age:urban"]])),
        priors={
            f"intercept[{transitions[0]}]": bl.RateBetween(lower=0.01, upper=0.02 + draw(rates))
        },
        overdispersion=draw(st.booleans()),
    )


specifications = st.one_of(
    models(),
    st.builds(
        bl.Life,
        age=st.integers(0, 99),
        state=st.none() | names,
        year=st.none() | st.integers(1990, 2050),
    ),
    st.builds(
        bl.LTC, inflation=rates, lapse_rate=rates, limit_months=st.none() | st.integers(1, 99)
    ),
    st.builds(
        bl.Basis,
        interest=rates | st.just(bl.YieldCurve(terms=[1, 5], rates=[0.01, 0.02])),
        stress=st.sampled_from([None, "disability"]),
    ),
    st.builds(bl.LeeCarter, health_break=st.none() | st.integers(1950, 2000)),
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(specifications)
def test_specifications_round_trip(spec):
    assert type(spec).from_dict(tomllib.loads(spec.to_toml())) == spec
    assert type(spec).from_dict(json.loads(json.dumps(spec.to_dict()))) == spec
    assert pickle.loads(pickle.dumps(spec)) == spec


def test_presets_have_the_papers_shapes():
    five = bl.five_state("frailty")
    assert five.states == ("H", "M", "D", "MD", "Dead")
    assert len(five.coefficients) == 12 * 5
    # Fong et al.: 16 intercepts, 3 sex effects and 5 age slopes.
    terms = [each.term for each in bl.robinson().coefficients]
    assert [terms.count(term) for term in ("intercept", "female", "age")] == [16, 3, 5]


def test_the_healthy_state_is_not_simply_the_first_listed():
    model = bl.MultiState(transitions=["Care->Dead", "Active->Care"], disabled=["Care"])
    assert model.healthy_state == "Active"


def test_printing_lists_every_prior_and_the_most_specific_wins():
    model = bl.three_state("frailty", priors={"age": bl.Normal(sd=2), "age[D->H]": bl.Normal(sd=3)})
    text = str(model)
    assert all(each.label in text for each in model.coefficients)
    assert "age[H->D] ~ Normal(0, 2)" in text
    assert "age[D->H] ~ Normal(0, 3)" in text


def test_all_mistakes_are_reported_together():
    with pytest.raises(bl.InputError) as caught:
        bl.LTC(monthly_benefit=-1, inflation=3, wating_months=1)
    for part in ("negative", "0.03 for 3%", "did you mean 'waiting_months'"):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bl.three_state(priors={"agee": bl.Normal(sd=1)}), "did you mean 'age'"),
        (lambda: bl.three_state(priors={"trend": bl.Normal(sd=1)}), "unknown prior 'trend'"),
        (lambda: bl.three_state(priors={"age": {"lower": 1, "upper": 2}}), "on a slope"),
        (lambda: bl.three_state(terms=["age^2"]), "also needs age"),
        (lambda: bl.three_state(terms=["trend"]), "static variant has no trend"),
        (lambda: bl.three_state(terms=["exposure"]), "cannot be a variable"),
        (lambda: bl.three_state(disabled=["X"]), "unknown state 'X'"),
        (lambda: bl.three_state(transition_terms={"D->X": []}), "unknown transition"),
        (lambda: bl.MultiState(transitions=["Alive->D", "D->Dead"]), "rename that state"),
        (lambda: bl.MultiState(transitions=["H-D"]), "as in 'H->D'"),
        (
            lambda: bl.MultiState(transitions=[f"{n}->{n + 1}" for n in range(40)]),
            "too many states",
        ),
        (
            lambda: bl.three_state(
                terms=["age", "age^2"], ties=[bl.Tie(term="age", transitions=["H->D", "D->H"])]
            ),
            "tied in the same way",
        ),
        (lambda: bl.lee_carter(priors={"health_break": {"sd": 1}}), "unknown prior"),
        (lambda: bl.Life(age=101, max_age=100), "not below the last age"),
        (lambda: bl.Life(age=65.5), "age"),
        (lambda: bl.Life(age=65, state={"H": 0.5, "D": 0.4}), "sum to 1"),
        (lambda: bl.LTC(deferral_years=5, term_years=5), "shorter than term_years"),
        (lambda: bl.LTC(monthly_benefit=float("nan")), "monthly_benefit"),
        (lambda: bl.Basis(interest=3), "0.03 for 3%"),
        (lambda: bl.Basis(interest=float("nan")), "interest"),
        (lambda: bl.YieldCurve(terms=[2, 1], rates=[0.01, 0.02]), "must increase"),
        (lambda: bl.Sampler(draws=10**6), "too many draws"),
        (lambda: life_grid(age=range(100), year=range(200)), "too many lives"),
        (lambda: read_model("three-stat"), "did you mean 'three-state'"),
    ],
)
def test_bad_declarations_name_the_cause(make, message):
    with pytest.raises(bl.InputError, match=message):
        make()


def test_a_model_file_builds_on_a_preset(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(
        '[model]\npreset = "five-state"\nterms = ["age", "sex"]\n', encoding="utf-8-sig"
    )
    assert read_model(str(path), variant="trend") == bl.five_state("trend", terms=["age", "female"])
