import numpy as np
import pytest

import bayes_ltc as bl
from bayes_ltc.study import store
from bayes_ltc.study.scenarios import scenarios_of


def varied(analysis, vary, **more):
    return scenarios_of(bl.Study(analysis=analysis, vary=vary, **more))[1:]


def test_designs(published_analysis):
    vary = {"basis.interest": np.array([0.01, 0.02]), "basis.stress": ["base", "longevity"]}
    assert [each.name for each in varied(published_analysis, vary)] == [
        "basis.interest = 0.01",
        "basis.interest = 0.02",
        "basis.stress = longevity",
    ]
    grid = [each.analysis.basis for each in varied(published_analysis, vary, design="grid")]
    assert grid == [
        bl.Basis(interest=i, stress=s) for i in (0.01, 0.02) for s in (None, "longevity")
    ]


def test_a_term_goes_to_every_policy_that_has_it_or_to_the_one_named(published_analysis):
    vary = {"policies.waiting_months": [6], "policies.inflation": [0.02]}
    found = varied(published_analysis, vary | {"policies.annuity.inflation": [0.02]})
    assert [each.analysis.policies for each in found] == [
        (bl.LTC(waiting_months=6), bl.Annuity()),
        (bl.LTC(inflation=0.02), bl.Annuity(inflation=0.02)),
        (bl.LTC(), bl.Annuity(inflation=0.02)),
    ]
    (only,) = varied(published_analysis.replace(policies=None), {"policies.waiting_months": [6]})
    assert only.analysis.policies[1:] == (bl.Annuity(), bl.LifeCareAnnuity(waiting_months=6))


def test_a_preset_and_a_prior_are_settings_like_any(folder, counts_analysis):
    base = counts_analysis.replace(model=bl.three_state("trend", priors={"age": {"sd": 1}}))
    vary = {"model.preset": ["five-state"], "model.priors.female": [bl.Normal(sd=2)]}
    assert [each.analysis.model for each in varied(base, vary)] == [
        bl.five_state("trend", priors={"age": {"sd": 1}}),
        bl.three_state("trend", priors={"age": {"sd": 1}, "female": {"sd": 2}}),
    ]
    (whole,) = varied(base, {"model": [bl.five_state("trend")]})
    assert whole.name == "model = {preset = five-state, variant = trend}"
    assert whole.analysis.model == bl.five_state("trend")
    own = counts_analysis.replace(model=bl.three_state(name="ours"))
    with pytest.raises(bl.InputError, match="its own transitions"):
        varied(own, {"model.preset": ["five-state"]})


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("bassis.interest", 0.02, "did you mean 'basis'"),
        ("basis.intrest", 0.02, "did you mean 'interest'"),
        ("basis.interest", 3, "0.03 for 3%"),
        ("basis.stress", {"shocks": [{"transitions": ["H->M"], "factors": [2]}]}, "'H->M'"),
        ("model.priors.agee", {"sd": 1}, "did you mean 'age'"),
        ("model.variant", "frailty ", "model.variant"),
        ("data.path", "absent.csv", "no file absent.csv"),
        ("data.path", "example:hrs", "unknown example"),
        ("data.trigger", "4-adl", "data.trigger"),
        ("policies.waiting_month", 1, "did you mean 'waiting_months'"),
        ("policies.monthly_annuity", 1, "none of the policies"),
        ("policies.lct.inflation", 0.01, "unknown policy 'lct'"),
        ("policies.monthly_benefit", {"MD": 1}, "unknown live state"),
        ("lives.state", "X", "unknown live state"),
        ("lives.age", [60, 70], "one value"),
        ("lives", [{"age": 60}], "such as lives.age"),
    ],
)
def test_a_typo_is_caught_before_any_work(folder, counts_analysis, setting, value, message):
    study = bl.Study(analysis=counts_analysis, vary={"sampler.seed": [1], setting: [value]})
    with pytest.raises(bl.InputError, match=message):
        bl.run_study(study, "out")
    assert not (folder / "out").exists()


def test_mistakes_come_together_and_once_each(published_analysis):
    vary = {"basis.intrest": [0.01, 0.02], "lives.agee": [60, 70]}
    with pytest.raises(bl.InputError, match=r"2 mistakes(?s:.*)and 3 more"):
        varied(published_analysis, vary, design="grid")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give settings"),
        ({"vary": {"basis.interest": 0.02}}, "a list of values"),
        ({"vary": {"basis.interest": [0.02, 0.02]}}, "twice"),
        ({"vary": {"lives.age": range(101), "basis.seed": range(100)}, "design": "grid"}, "many"),
        ({"scenarios": {"low": {"basis": {"interest": 0.02}}}}, "in quotes"),
    ],
)
def test_malformed_studies(published_analysis, settings, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Study(analysis=published_analysis, **settings)


def test_paths_are_relative_to_the_file_that_names_them(folder, counts_analysis, counts_text):
    (folder / "a.toml").write_text(counts_analysis.to_toml())
    (folder / "studies").mkdir()
    (folder / "studies/other.csv").write_text(counts_text)
    (folder / "studies/s.toml").write_text(
        'analysis = "../a.toml"\n[vary]\ndata.path = ["other.csv"]\n'
        '[scenarios.again]\n"data.path" = "other.csv"'
    )
    base, other, again = scenarios_of(bl.Study.read("studies/s.toml"))
    assert (folder / "counts.csv").samefile(base.analysis.data.path)
    assert other.name == "data.path = other.csv"
    assert other.analysis == again.analysis
    assert (folder / "studies/other.csv").samefile(other.analysis.data.path)


def test_digests_cover_the_version_and_the_contents_of_fits(
    folder, published_analysis, monkeypatch
):
    def key():
        return varied(published_analysis, {"fit": ["fit.nc"]})[0].key

    bl.published("li-2017", "static").save("fit.nc")
    first = key()
    assert key() == first
    bl.published("li-2017", "trend").save("fit.nc")
    second = key()
    monkeypatch.setattr(store, "__version__", "99")
    assert len({first, second, key()}) == 3


def test_a_folders_digest_covers_the_files_in_it(folder):
    before = store.file_digest(folder)
    (folder / "counts.csv").write_text("edited")
    assert store.file_digest(folder) != before
