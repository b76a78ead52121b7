"""What differs between the surveys' releases, on synthetic files."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from bayes_ltc.readers.surveys.clhls import read_clhls
from bayes_ltc.readers.surveys.hrs import read_hrs
from bayes_ltc.spec.errors import InputError, ResultWarning

ADLS = ("walkra", "dressa", "batha", "eata", "beda", "toilta", "urina")


def harmonised(people=1, waves=(1, 2, 3), **others):
    """Healthy people, interviewed every second July from 2002."""
    columns = dict.fromkeys(("hhidpn", "idauniq", "id"), range(1, people + 1))
    columns |= {"ragender": 1, "rabyear": 1930, "radyear": np.nan}
    for place, w in enumerate(waves):
        columns |= {f"r{w}iwstat": 1, f"r{w}iwy": 2002 + 2 * place, f"r{w}iwm": 7}
        columns |= {f"r{w}{adl}": 0 for adl in ADLS}
    return pd.DataFrame(columns | others)


def states(panel):
    return " ".join(panel.table["state"])


def test_cognition_is_followed_through_its_renaming():
    frame = harmonised(
        waves=(13, 14, 15), r13cogtot=3, r14cogtot=np.nan, r14cogtotp=3, r15cogtotp=3
    )
    panel = read_hrs(frame, trigger="2-adl-or-cognitive")
    assert (states(panel), panel.info.doubts) == ("D D D", ())


def test_a_wave_that_lacks_a_variable_is_doubted_until_it_is_named():
    frame = harmonised(waves=(13, 14), r13cogtot=3, r14score=3)
    with pytest.warns(ResultWarning, match="no variable for cognition in wave 14"):
        read_hrs(frame, trigger="2-adl-or-cognitive")
    names = {"cognition": "r{w}cogtot, r{w}score"}
    panel = read_hrs(frame, trigger="2-adl-or-cognitive", variables=names)
    assert (states(panel), panel.info.doubts) == ("D D", ())


def test_a_wave_without_any_adl_only_shows_survival():
    panel = read_hrs(harmonised().drop(columns=[f"r2{adl}" for adl in ADLS]), survey="elsa")
    assert (states(panel), panel.info.doubts) == ("H alive H", ())
    with pytest.warns(ResultWarning, match="no variable for eating in wave 2"):
        read_hrs(harmonised().drop(columns="r2eata"), survey="elsa")


def test_a_file_appended_to_itself_counts_once():
    twice = pd.concat([harmonised(2)] * 2)
    with pytest.raises(InputError, match="repeats are identical"):
        read_hrs(twice, survey="elsa")
    once = read_hrs(twice, survey="elsa", drop_invalid=True)
    assert once.digest == read_hrs(harmonised(2), survey="elsa").digest


def test_negative_codes_are_missing():
    codes = {f"r2{adl}": -18 for adl in ADLS} | {"r3iwstat": 5, "raddate": -13, "radyear": -13}
    weights = {"r1cwtresp": 1.5, "r2cwtresp": -13, "r3cwtresp": -18}
    panel = read_hrs(harmonised(**codes, **weights), survey="elsa", weights=True)
    assert states(panel) == "H alive Dead"
    assert panel.table["exact"].tolist() == [True, True, False]
    assert panel.table["weight"].tolist() == [1.5, 0, 0]


@pytest.mark.parametrize("code", [".a", "A", ".a:age less than 50"])
def test_charls_spares_the_healthy_its_questions(saved, code):
    frame = harmonised(**{f"r1{adl}": code for adl in ADLS}, **{f"r2{adl}": ".d" for adl in ADLS})
    path = saved(frame.to_csv(index=False))
    assert states(read_hrs(path, survey="charls")) == "H alive H"
    assert states(read_hrs(path, survey="elsa")) == "alive alive H"


def test_statas_own_codes_reach_the_reader(tmp_path):
    names, path = [f"r1{adl}" for adl in ADLS], tmp_path / "charls.dta"
    frame = harmonised(2, **{name: ["a", 1] for name in names})
    pyreadstat.write_dta(frame, path, missing_user_values={name: ["a"] for name in names})
    assert states(read_hrs(path, survey="charls")) == "H H H D H H"


def test_an_export_of_charls_that_lost_its_codes_is_doubted():
    with pytest.warns(ResultWarning, match="disability is overstated"):
        read_hrs(harmonised(**{f"r1{adl}": np.nan for adl in ADLS}), survey="charls")


def test_ages_below_the_top_code_stand_in_for_a_birth_year(tallied):
    frame = harmonised(2, rabyear=-7, r1agey=[88, 90], r2agey=90, r3agey=90)
    panel = read_hrs(frame, survey="elsa")
    assert panel.table["age"].tolist() == pytest.approx([88.5, 90.5, 92.5], abs=0.01)
    assert tallied(panel, "dropped", "people", "birth year unknown") == 1


def test_a_rare_stray_code_is_missing_and_a_common_one_is_refused(tallied):
    frame = harmonised(1000, r2eata=[7, *[0] * 999])
    assert tallied(read_hrs(frame, survey="elsa"), "repaired", "cells", "r2eata") == 1
    with pytest.raises(InputError, match=r"r2eata has an unknown code.*--drop-invalid"):
        read_hrs(frame.assign(r2eata=7), survey="elsa")
    assert len(read_hrs(frame.assign(r2eata=7), survey="elsa", drop_invalid=True).table) == 3000


def followed(recorded_until):
    """600 people, of whom a tenth die before each wave; later deaths become unknown fates."""
    frame = harmonised(600, range(1, 6))
    found = np.arange(600) // 60 + 2
    for wave in range(2, 6):
        known = np.where(found == wave, 5, 6)
        fate = np.where(found <= recorded_until, known, 9)
        frame[f"r{wave}iwstat"] = np.where(found <= wave, fate, 1)
    return frame.assign(radyear=np.where(found <= recorded_until, 1999 + 2 * found, np.nan))


def test_waves_after_the_deaths_stop_are_left_out(tallied, balanced):
    panel, whole = (read_hrs(followed(last), survey="elsa") for last in (3, 5))
    pd.testing.assert_frame_equal(
        panel.table, whole.table[whole.table["year"] < 2007].reset_index(drop=True)
    )
    assert tallied(panel, "dropped", "visits", "record no deaths") == 420 + 360
    assert any("from wave 4 on" in note for note in panel.info.notes)
    assert not whole.info.notes
    balanced(panel, "people", "visits")


def test_a_wave_with_only_some_of_its_deaths_goes_with_those_that_have_none():
    frame = followed(4)
    frame.loc[145:179, ["r4iwstat", "r5iwstat", "radyear"]] = 9, 9, np.nan
    assert read_hrs(frame, survey="elsa").digest == read_hrs(followed(3), survey="elsa").digest
    assert read_hrs(followed(4), survey="elsa").table["year"].max() > 2008


def test_a_weight_that_leaves_out_nursing_homes_is_doubted():
    frame = harmonised(waves=(4, 5), r4wtresp=1, r5wtresp=1)
    with pytest.warns(ResultWarning, match="0 in nursing homes"):
        assert read_hrs(frame, weights=True).info.doubts


def clhls(people=3, **others):
    columns = {"ID": range(people), "A1": 1, "V_BTHYR": 1920, "YEARIN": 2011, "MONTHIN": 8}
    return pd.DataFrame(columns | {f"E{n}": 1 for n in range(1, 7)} | others)


def test_a_cross_section_in_the_folder_is_skipped(tmp_path):
    clhls(DTH11_14=0, **{f"E{n}_14": 2 for n in range(1, 7)}).to_stata(tmp_path / "six.dta")
    clhls().to_stata(tmp_path / "seven.dta")
    panel = read_clhls(tmp_path)
    assert states(panel) == "H D H D H D"
    assert "seven.dta" in panel.info.notes[0]
    with pytest.raises(InputError, match="follows nobody"):
        read_clhls(tmp_path / "seven.dta")


@pytest.mark.parametrize(
    ("answer", "death", "expected"), [(1, -7, "H H"), (-6, 2013, "H Dead"), (-9, -9, "H")]
)
def test_a_stray_fate_is_settled_by_the_rest_of_its_wave(answer, death, expected):
    later = {f"E{n}_14": answer for n in range(1, 7)}
    assert states(read_clhls(clhls(1, DTH11_14=2014, D14VYEAR=death, **later))) == expected
    with pytest.raises(InputError, match="dth11_14 has an unknown code"):
        read_clhls(clhls(DTH11_14=2014, **later))
