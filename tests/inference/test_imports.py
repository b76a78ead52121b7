import subprocess
import sys

import bayes_ltc as bl


def test_the_likelihoods_load_without_the_sampling_libraries():
    script = (
        "import sys, bayes_ltc.inference.multistate.panel_thinning, "
        "bayes_ltc.inference.leecarter.splines; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    loaded = set(done.stdout.decode().split())
    assert "numba" in loaded
    assert not loaded & {"pymc", "pytensor", "nutpie", "arviz", "arviz_base", "matplotlib"}


def test_a_stored_fit_is_summarised_and_saved_without_arviz_or_dask(hrs_fit, tmp_path):
    hrs_fit.save(tmp_path / "fit.nc")
    script = (
        "import sys, bayes_ltc as bl; fit = bl.load('fit.nc'); fit.summary(); "
        "fit.save('again.nc'); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True
    )
    assert not set(done.stdout.decode().split()) & {"arviz_stats", "distributed"}
    assert bl.load(tmp_path / "again.nc").idata.equals(hrs_fit.idata)
