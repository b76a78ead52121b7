"""The same numbers wherever a study runs, and whatever is killed. Everything is on loopback."""

import json
import os
import subprocess
import sys
import time
from collections import deque
from contextlib import ExitStack, chdir

import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.study.jobs import Failure, Job, attempt, work_through
from bayes_ltc.study.pools import open_pool

PATIENCE = 600

DIES_AFTER_THREE = """
import os, signal
import bayes_ltc as bl
from bayes_ltc.study.store import Store

def write(store, *entry, real=Store.write):
    real(store, *entry)
    if len(list(store.folder.glob("*.json"))) == 3:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

if __name__ == "__main__":
    Store.write = write
    bl.run_study("study.toml", "out", workers=2)
"""


@pytest.fixture(scope="module")
def study(counts_analysis):
    vary = {
        "model.priors.age": ["base", {"sd": 0.01}],
        "basis.interest": ["base", 0.01, 0.02, 0.05],
    }
    return bl.Study(analysis=counts_analysis, vary=vary, design="grid")


@pytest.fixture(scope="module")
def expected(study, tmp_path_factory, counts_text):
    with chdir(home := tmp_path_factory.mktemp("alone")):
        (home / "counts.csv").write_text(counts_text)
        table = bl.run_study(study, workers=1)
    assert table["mean"].notna().all() and table["scenario"].nunique() == 8
    return table


def test_a_killed_study_resumes_with_nothing_lost_or_done_twice(folder, study, expected, capsys):
    def stored():
        entries = (folder / "out/cache").iterdir()
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in entries}

    (folder / "study.toml").write_text(study.to_toml())
    (folder / "dies.py").write_text(DIES_AFTER_THREE)
    # The spawned workers hold the same pipes, so this returns only if they leave too.
    killed = subprocess.run([sys.executable, "dies.py"], capture_output=True, timeout=PATIENCE)
    before = stored()
    assert killed.returncode and sum(path.suffix == ".json" for path in before) == 3
    assert not (folder / "out/results.csv").exists()
    capsys.readouterr()
    table = bl.run_study("study.toml", "out", workers=1, report=False)
    assert capsys.readouterr().err.count("/8]") == 5
    assert before.items() < stored().items() and len(stored()) == 8 + 2
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_a_local_worker_that_dies_costs_only_its_own_job(tmp_path):
    once = f"os.path.exists(m := {str(tmp_path / 'died')!r}) or os.mkdir(m) or os._exit(1)"
    code = {"once": once, "always": "os._exit(1)", "raises": "1 / 0", "sound": "6 * 7"}
    queue = deque(
        Job(key, eval, lambda text=text: (f"(lambda os: {text})(__import__('os'))",))
        for key, text in code.items()
    )
    with open_pool(len(queue), 2, None) as pool:
        assert dict(work_through(pool, queue)) == {
            "once": True,
            "always": Failure("its worker died twice, perhaps for lack of memory"),
            "raises": Failure("ZeroDivisionError: division by zero"),
            "sound": 42,
        }


def test_a_script_without_a_main_guard_is_told_so(folder, published_analysis):
    study = bl.Study(analysis=published_analysis, vary={"lives.age": [70]})
    (folder / "s.toml").write_text(study.to_toml())
    (folder / "bare.py").write_text("import bayes_ltc as bl\nbl.run_study('s.toml', workers=2)")
    done = subprocess.run([sys.executable, "bare.py"], capture_output=True, timeout=PATIENCE)
    assert b"InputError: a worker process could not start" in done.stderr


def test_a_worker_with_another_version_is_refused():
    assert "install the same" in attempt("0.0.0", int).reason


@pytest.fixture
def cluster(tmp_path_factory):
    """A client of a scheduler and two workers, and the scheduler's process."""
    distributed = pytest.importorskip("distributed")
    home, processes = tmp_path_factory.mktemp("cluster"), []
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*words):
            process = subprocess.Popen([sys.executable, "-m", "dask", *words, *local], cwd=home)
            stack.callback(process.wait, PATIENCE)
            stack.callback(process.kill)
            processes.append(process)

        start("scheduler", "--port", "0", "--scheduler-file", "address.json")
        deadline, address = time.monotonic() + PATIENCE, None
        while address is None:
            assert time.monotonic() < deadline and processes[0].poll() is None
            try:
                address = json.loads((home / "address.json").read_text())["address"]
            except (OSError, ValueError):
                time.sleep(0.1)
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=PATIENCE)
        yield client, processes[0]


def test_a_cluster_gives_the_same_numbers_whatever_it_loses(cluster, folder, study, expected):
    from distributed import WorkerPlugin

    client, scheduler = cluster
    address = client.scheduler.address
    table = bl.run_study(study, scheduler=address)
    pd.testing.assert_frame_equal(table, expected, check_exact=True)

    class DiesInTheFifthJob(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            for number in range(1, 6) if finish == "executing" else ():
                try:
                    (folder / f"job-{number}").mkdir()
                except FileExistsError:
                    continue
                if number == 5:
                    os._exit(9)
                break

    client.register_plugin(DiesInTheFifthJob())
    table = bl.run_study(study, scheduler=address)
    assert (folder / "job-5").exists() and len(client.nthreads()) == 1
    pd.testing.assert_frame_equal(table, expected, check_exact=True)

    client.close()
    with open_pool(1, None, address) as pool, pytest.raises(bl.InputError, match="lost the Dask"):
        pool.submit("endless", (bl.__version__, time.sleep, PATIENCE))
        scheduler.kill()
        pool.collect()
