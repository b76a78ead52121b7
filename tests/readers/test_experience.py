"""Made-up censuses and claims with their stays counted by hand, and a simulation of known rates."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.data.episode_counts import episode_counts
from bayes_ltc.datasets import insurer
from bayes_ltc.readers.stays.write_episodes import write_episodes

pytestmark = pytest.mark.filterwarnings("error::bayes_ltc.ResultWarning")

WINDOW = {"start": insurer.START, "end": insurer.END}


def date(day):
    """Days from the start of a window of 1,000 days."""
    if isinstance(day, int):
        return str((pd.Timestamp("2010-01-01") + pd.Timedelta(days=day)).date())
    return day


def files(policies, claims):
    """Beside those given, the life ``z`` has one claim before the window and has lapsed."""
    policies, claims = [*policies, ("z", -900, -10, "lapse")], [*claims, ("z", -800, -400, "H")]
    census, listing = (
        pd.DataFrame(
            [(who, date(first), date(last), why) for who, first, last, why in rows],
            columns=["id", name, "end_date", "end_reason"],
        )
        for rows, name in ((policies, "issue_date"), (claims, "start_date"))
    )
    return census.assign(birth_date="1940-01-01", sex="F"), listing


def read(policies, claims=(), **options):
    return bl.read_experience(*files(policies, claims), start=date(0), end=date(1000), **options)


def stays(episodes):
    """Each as its move, and in days its start, its length and the time before it."""
    table = episodes.table
    days = np.c_[table["year"] - 1960, table[["years", "before"]]] * 365.25 - [18263, 0, 0]
    moves = table["state"] + ">" + table["to"].fillna("")
    return [(move, *row) for move, row in zip(moves, days.round(4).tolist(), strict=True)]


IN_FORCE = ("a", 0, None, None)
ONSET = ("H>D", 0, 100, 0)


@pytest.mark.parametrize(
    ("policy", "claims", "expected"),
    [
        (("a", -50, None, "Active"), [], [("H>", 0, 1000, 50)]),
        (("a", 0, "9999-12-31", None), [], [("H>", 0, 1000, 0)]),
        (("a", 20, 70, "Lapse"), [], [("H>", 20, 50, 0)]),
        (("a", 20, 1000, "Died (accident)"), [], [("H>Dead", 20, 980, 0)]),
        (("a", 20, 1001, "death"), [], [("H>", 20, 980, 0)]),
        (IN_FORCE, [(100, None, None)], [ONSET, ("D>", 100, 900, 0)]),
        (IN_FORCE, [(100, 1200, "recovery")], [ONSET, ("D>", 100, 900, 0)]),
        (IN_FORCE, [(1001, None, None)], [("H>", 0, 1000, 0)]),
        (IN_FORCE, [(100, 300, "exhausted")], [ONSET, ("D>", 100, 200, 0)]),
        (IN_FORCE, [(100, 300, "death")], [ONSET, ("D>Dead", 100, 200, 0)]),
        (IN_FORCE, [(100, 100, "death")], [ONSET, ("D>Dead", 100, 0.5, 0)]),
        (("a", 0, 310, "death"), [(100, 300, "death")], [ONSET, ("D>Dead", 100, 210, 0)]),
        (("a", 0, 290, "death"), [(100, 300, None)], [ONSET, ("D>Dead", 100, 190, 0)]),
        (
            ("a", 0, 303, "death"),
            [(100, 300, "recovery")],
            [ONSET, ("D>H", 100, 200, 0), ("H>Dead", 300, 3, 0)],
        ),
        (("a", 0, 303, "death"), [(100, 300, "exhausted")], [ONSET, ("D>", 100, 200, 0)]),
        (("a", 0, 300, "death"), [(100, None, None)], [ONSET, ("D>Dead", 100, 200, 0)]),
        (("a", 0, 600, "death"), [(100, 300, "exhausted")], [ONSET, ("D>", 100, 200, 0)]),
        (("a", 0, 300, "lapse"), [(100, None, None)], [ONSET, ("D>", 100, 200, 0)]),
        (("a", -500, None, None), [(-200, -100, "recovery")], [("H>", 0, 1000, 100)]),
        (
            ("a", -500, 700, "death"),
            [(400, 500, "recovery"), (-200, 100, "recovery")],
            [
                *[("D>H", 0, 100, 200), ("H>D", 100, 300, 0)],
                *[("D>H", 400, 100, 0), ("H>Dead", 500, 200, 0)],
            ],
        ),
    ],
)
def test_histories(policy, claims, expected, balanced):
    episodes = read([policy], [("a", *claim) for claim in claims])
    assert stays(episodes) == expected
    balanced(episodes, "policies", "claims")


@pytest.mark.parametrize(
    ("policy", "claims", "expected"),
    [
        (("a", 0, 950, "death"), [], [("H>", 0, 908, 0)]),
        (IN_FORCE, [(950, None, None)], [("H>", 0, 908, 0)]),
        (IN_FORCE, [(100, 950, "recovery")], [ONSET, ("D>H", 191.3125, 758.6875, 91.3125)]),
        (IN_FORCE, [(100, 190, "death")], [ONSET, ("D>Dead", 191.3125, 0.5, 91.3125)]),
        (("a", -99, None, None), [(-30, None, None)], [("D>", 61.3125, 938.6875, 91.3125)]),
    ],
)
def test_histories_behind_a_wait(policy, claims, expected, balanced, tmp_path):
    episodes = read([policy], [("a", *claim) for claim in claims], waiting_months=3)
    assert stays(episodes) == expected
    balanced(episodes, "policies", "claims")
    write_episodes(episodes, tmp_path / "episodes.csv")
    again = bl.read_episodes(tmp_path / "episodes.csv")
    assert (stays(again), again.info.qualifying_months) == (expected, 3)


B = ("b", 0, 500, "death")


@pytest.mark.parametrize(
    ("policies", "claims", "words", "left"),
    [
        ([], [("c", 5, None, None)], "id is not in the census in row 1", "a"),
        ([B], [("b", -5, 9, "recovery")], "outside the policy's cover in row 1", "ab"),
        ([B], [("b", 600, None, None)], "outside the policy's cover in row 1", "ab"),
        ([B], [("b", 5, 50, "recovery"), ("b", 40, 60, "recovery")], "overlap in rows 1, 2", "a"),
        ([B], [("b", 50, 5, "recovery")], "end_date is before start_date in row 1", "a"),
        ([B], [("b", "2010-02-30", 90, "recovery")], "start_date is not a date in row 1", "a"),
        ([B], [("b", 5, None, "recovery")], "end_reason has no end_date in row 1", "a"),
        ([B], [("b", 5, 100, "death")], "contradicts the date of death", "a"),
        ([B], [("b", 5, 900, "exhausted")], "contradicts the date of death", "a"),
        ([B, ("b", 9, None, None)], [("b", 20, None, None)], "id is repeated in rows 2, 3", "a"),
        ([("b", 50, 5, "lapse")], [], "end_date is before issue_date in row 2", "a"),
        ([("b", 50, None, "death")], [], "end_reason has no end_date in row 2", "a"),
    ],
)
def test_impossible_records_are_named_or_dropped(policies, claims, words, left, balanced):
    with pytest.raises(bl.InputError, match=f"{words}.*--drop-invalid"):
        read([IN_FORCE, *policies], claims)
    episodes = read([IN_FORCE, *policies], claims, drop_invalid=True)
    assert "".join(episodes.table["id"]) == left
    balanced(episodes, "policies", "claims")


def test_a_claim_that_ends_within_the_stated_wait_questions_its_start_date():
    with pytest.raises(bl.InputError, match=r"within the wait.*onset"):
        read([IN_FORCE], [("a", 100, 130, "recovery")], waiting_months=3)
    episodes = read([IN_FORCE], [("a", 100, 130, "death")], waiting_months=3, drop_invalid=True)
    assert stays(episodes) == [("H>Dead", 0, 130, 0)]


def test_reasons_are_translated_or_refused():
    with pytest.raises(bl.InputError, match=r"end_reason is not understood.*--state-label"):
        read([IN_FORCE], [("a", 100, 300, "02")])
    episodes = read([IN_FORCE], [("a", 100, 300, "02")], states={"02": "death"})
    assert stays(episodes)[1][0] == "D>Dead"
    with pytest.warns(bl.ResultWarning, match="without an end_reason in row 1"):
        read([IN_FORCE, B], [("a", 100, 300, None), ("b", 100, 400, "recovery")])


def test_claims_find_their_policies():
    census, claims = files([("007", 0, None, None)] * 2, [("7", 100, None, None)] * 2)
    claims = claims.rename(columns={"id": "Policy Number"}).assign(id=["z", "z", "007"])
    episodes = bl.read_experience(census, claims, start=date(0), end=date(1000))
    assert stays(episodes) == [ONSET, ("D>", 100, 900, 0)]


@pytest.fixture(scope="module")
def made_up():
    return insurer.insurer_files(8000, seed=1)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda p, c: (p, c[c["start_date"] < "2024"]), "No claim begins in the last 12 months"),
        (lambda p, c: (p, c[c["start_date"] > "2012"]), "No claim begins in the first 24 months"),
        (lambda p, c: (p, c[c["start_date"] > "2010"]), "No claim is open when the window begins"),
        (lambda p, c: (p.replace("death", "X"), c), "no death of a healthy life"),
    ],
)
def test_files_that_lack_part_of_the_window_are_doubted(made_up, spoil, words):
    with pytest.warns(bl.ResultWarning) as caught:
        bl.read_experience(*spoil(*made_up), **WINDOW)
    assert any(words in str(each.message) for each in caught)


def test_dropping_is_no_remedy_for_a_fault_in_many_records(made_up):
    census, claims = made_up[0][:4000], made_up[1]
    with pytest.raises(bl.InputError, match=r"not in the census.*Add their policies$"):
        bl.read_experience(census, claims, **WINDOW)
    with pytest.warns(bl.ResultWarning, match="of the claims were dropped"):
        bl.read_experience(census, claims, **WINDOW, drop_invalid=True)


@pytest.mark.parametrize("months", [1, 3, 6])
def test_a_wait_that_was_not_stated_is_found(months):
    tables = insurer.insurer_files(3000, waiting_months=months)
    with pytest.warns(bl.ResultWarning, match=f"give --waiting-months {months} "):
        bl.read_experience(*tables, **WINDOW)
    for stated in (0, months):
        assert not bl.read_experience(*tables, **WINDOW, waiting_months=stated).info.doubts


def _outlasting(age, female, months):
    """The chance that a disability lasts so long."""
    spent = (np.arange(60)[:, None] + 0.5) / 60 * months
    exits = (insurer.true_rate(m, age + spent / 12, female, spent) for m in ("D->H", "D->Dead"))
    return np.exp(-sum(exits).mean(axis=0) * months / 12)


def _in_a_doomed_wait(age, female, months):
    """For each healthy life: lives in a wait that they will not outlast, and their deaths."""
    lives, deaths, step = 0.0, 0.0, months / 30
    for spent in (np.arange(30) + 0.5) * step:
        onset = age - spent / 12
        lasting = _outlasting(onset, female, spent)
        begun = insurer.true_rate("H->D", onset, female) * step / 12
        lives += begun * (lasting - _outlasting(onset, female, months))
        deaths += begun * lasting * insurer.true_rate("D->Dead", age, female, spent)
    return lives, deaths


@pytest.mark.parametrize("months", [0, 6])
def test_every_rate_is_recovered_from_a_simulation(months):
    """A short window, in which cutting the wait off wrongly would move inception by a sixth."""
    tables = insurer.insurer_files(150_000, waiting_months=months)
    episodes = bl.read_experience(
        *tables, start="2022-01-01", end=insurer.END, waiting_months=months
    )
    cells = episode_counts(episodes, bl.three_state(), edges={"D": insurer.DURATION_MONTHS}).table
    cells = cells.assign(move=cells["from"] + "->" + cells["to"]).fillna({"duration_months": 0})
    for (move, band), own in cells.groupby(["move", "duration_months"]):
        age, female = own["age"].to_numpy() + 0.5, (own["sex"] == "female").to_numpy()
        rate = insurer.true_rate(move, age, female, band)
        if move.startswith("H") and months:
            # What is recorded as healthy includes the disabilities that prove too short.
            doomed, deaths = _in_a_doomed_wait(age, female, months)
            rate = rate * _outlasting(age, female, months) if move == "H->D" else rate + deaths
            rate /= 1 + doomed
        expected = rate @ own["exposure"]
        assert abs(own["count"].sum() - expected) < 3.5 * np.sqrt(expected), (move, band)
    assert cells["duration_months"][cells["from"] == "D"].min() == months


def test_from_the_two_files_to_rates_by_command(cli, tmp_path):
    census, claims, stays = (tmp_path / f"{name}.csv" for name in ("census", "claims", "stays"))
    for path in (census, claims):
        assert cli("prepare", f"example:insurer-{path.stem}", "-o", path).exit_code == 0
    assert "--claims CLAIMS" in cli("rates", census).stderr
    window = "--start", insurer.START, "--end", insurer.END
    assert cli("prepare", census, "--claims", claims, *window, "-o", claims).exit_code == 2
    assert cli("prepare", census, "--claims", claims, "-o", stays).exit_code == 2
    assert "20000" in cli("prepare", census, "--claims", claims, *window, "-o", stays).stdout
    again, example = bl.read_episodes(stays), bl.example("insurer")
    pd.testing.assert_frame_equal(again.table, example.table, rtol=0, atol=1e-10)
    assert again.info.synthetic
    output = cli("rates", stays, "--by", "policy_year", "--by", "plan", "--format", "csv").stdout
    rates = pd.read_csv(io.StringIO(output))
    assert set(rates["plan"]) == {"limited", "lifetime"}
    assert rates["policy_year"].agg(["min", "max"]).tolist() == [1, 23]
    assert rates["count"].sum() == example.table["to"].count()


@pytest.mark.parametrize("waiting_months", [None, 3])
def test_a_listing_without_claims(waiting_months, saved):
    census, listing = files([("a", 20, 70, "death")], [])
    for empty in (listing[:0], saved("id,start_date,end_date,end_reason\n")):
        with pytest.warns(bl.ResultWarning, match="No claim is listed"):
            episodes = bl.read_experience(
                census, empty, start=date(0), end=date(1000), waiting_months=waiting_months
            )
        assert stays(episodes) == [("H>Dead", 20, 50, 0)]


def test_a_second_word_without_a_date_may_not_mean_in_force():
    policies = [("a", 0, None, None), ("b", 0, None, "terminated")]
    with pytest.warns(bl.ResultWarning, match="'terminated' with no end_date in row 2"):
        read(policies)
    assert len(stays(read(policies, states={"terminated": "open"}))) == 2
    assert len(stays(read([("a", 0, None, "paying"), ("b", 0, None, "paying")]))) == 2
