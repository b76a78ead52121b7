import errno
from pathlib import Path

import arviz as az
import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_ltc as bl
from bayes_ltc.projection.surfaces import DrawnSurface
from tests.made_up import fit_with

STORED = Path(__file__).with_name("format-1")


@pytest.mark.parametrize("name", ["hrs_fit", "five_state_fit", "lee_carter_fit"])
def test_a_fit_round_trips_and_plain_arviz_opens_it(name, request, tmp_path):
    fit, path = request.getfixturevalue(name), tmp_path / "fit.nc"
    fit.save(path)
    loaded = bl.load(path)
    assert (loaded.model, loaded.record) == (fit.model, fit.record)
    assert loaded.cells.digest == fit.cells.digest
    xr.testing.assert_identical(loaded.posterior, fit.posterior)
    life = bl.Life(age=70, sex="male")
    xr.testing.assert_identical(bl.price(loaded, life), bl.price(fit, life))
    theirs, ours = az.summary(az.from_netcdf(path), round_to="none"), fit.summary()
    for column in ("mean", "sd", "ess_bulk", "r_hat"):
        np.testing.assert_allclose(theirs[column], ours[column], rtol=1e-9)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.text("aé=<'/ .0", min_size=1, max_size=5).filter(str.strip), st.integers(1, 4))
def test_any_state_name_round_trips(tmp_path_factory, state, draws):
    model = bl.MultiState(transitions=[f"H->{state}", "H->Dead"], transition_terms={"H->Dead": []})
    fit = fit_with(model, np.random.default_rng(draws).normal(size=(draws, 2, 3)))
    path = tmp_path_factory.mktemp("fits") / "fit.nc"
    fit.save(path)
    assert bl.load(path).model == model
    pd.testing.assert_frame_equal(bl.load(path).summary(), fit.summary())


@pytest.mark.parametrize(
    "row", list(pd.read_csv(STORED / "results.csv").itertuples()), ids=lambda r: r.file
)
def test_fits_stored_in_format_1_still_open_and_give_their_results(row, monkeypatch):
    # The stored Lee-Carter result has each blended rate at its mean.
    monkeypatch.setattr(DrawnSurface, "_gamma", lambda self, shapes, *cells: shapes)
    fit = bl.load(STORED / row.file)
    found = bl.expectancy(fit, bl.Life(age=65, sex="female"))["life_expectancy"].mean()
    assert found == pytest.approx(row.life_expectancy, rel=1e-9)
    assert fit.cells.digest == row.cells_digest
    assert len(fit.summary()) == row.parameters


def test_a_fit_stored_in_format_2_still_opens_and_gives_its_results():
    folder = STORED.with_name("format-2")
    fit, (row,) = (
        bl.load(folder / "synthetic-claims.nc"),
        pd.read_csv(folder / "results.csv").values,
    )
    life = bl.Life(age=80, sex="male", state="D", months_in_state=9, covariates={"plan": row[0]})
    assert fit.model.bands_of("D") == (0, 3, 6, 12) and fit.record.kind == "episodes"
    with pytest.warns(bl.ResultWarning, match="NOT converged"):
        assert bl.price(fit, life)["ltc"].mean() == pytest.approx(row[1], rel=1e-9)
    assert (fit.cells.digest, len(fit.summary())) == (row[2], row[3])


@pytest.fixture
def saved(hrs_fit, tmp_path):
    hrs_fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_truncated_or_damaged_file_is_refused(saved, hrs_fit):
    content = saved.read_bytes()
    place = content.index(hrs_fit.posterior["age"][0, 0, 0].to_numpy().tobytes())
    flipped = content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]
    for damaged in (content[: len(content) // 2], content[:-100], b"", b"from,to\n", flipped):
        saved.write_bytes(damaged)
        with pytest.raises(bl.InputError, match="truncated, damaged or not a fit"):
            bl.load(saved)


def test_a_newer_format_is_refused(saved):
    with h5netcdf.File(saved, "a") as opened:
        opened.attrs["bayes_ltc_format"] = 3
    with pytest.raises(bl.InputError, match=r"format version 3.*upgrade"):
        bl.load(saved)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), bl.InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_full_disk_or_an_interrupt_harms_nothing(saved, monkeypatch, failure, raised):
    before, write = saved.read_bytes(), Path.write_bytes

    def write_half(path, content):
        write(path, content[:1000])
        raise failure

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(raised):
        bl.published("li-2017", "static").save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_stored_adjustment_to_a_table_still_opens_and_gives_its_price():
    path = STORED.with_name("format-2") / "synthetic-adjusted-table.nc"
    fit = bl.load(path)
    assert int(xr.load_datatree(path).attrs["bayes_ltc_format"]) == 2
    assert (fit.model.standard_width, fit.model.unadjusted) == (0.3, ("H->D", "H->Dead"))
    assert fit.model.bands_of("D") == (0, 4, 15) and "H->D as in the table" in fit.adjustment
    with pytest.warns(bl.ResultWarning, match="NOT converged"):
        premium = bl.price(fit, bl.Life(age=65))["ltc"].mean().item()
    assert premium == pytest.approx(19802.22706869069, rel=1e-9)


def test_a_stored_fit_with_hidden_states_still_opens_and_gives_its_price():
    path = STORED.with_name("format-2") / "synthetic-hidden-states.nc"
    fit = bl.load(path)
    assert int(xr.load_datatree(path).attrs["bayes_ltc_format"]) == 2
    assert (fit.model.misreport, fit.model.phases) == (("H->D", "D->H"), {"D": 2})
    with pytest.warns(bl.ResultWarning, match="NOT converged"):
        claim = bl.price(fit, bl.Life(age=80, sex="female", state="D", months_in_state=9))
    assert claim["ltc"].mean().item() == pytest.approx(139113.00376092407, rel=1e-9)


def test_a_stored_fit_with_shocks_cohorts_and_joint_sexes_still_opens_and_gives_its_result():
    path = STORED.with_name("format-2") / "synthetic-lee-carter-settings.nc"
    fit = bl.load(path)
    assert int(xr.load_datatree(path).attrs["bayes_ltc_format"]) == 2
    assert fit.model == bl.lee_carter(shock_years=[2020, 2021], cohort=True, joint_sexes=True)
    found = bl.expectancy(fit, bl.Life(age=60, sex="male", year=2020))["life_expectancy"]
    assert found.mean().item() == pytest.approx(32.672228243961044, rel=1e-9)
