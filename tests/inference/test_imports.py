import subprocess
import sys


def test_the_likelihoods_load_without_the_sampling_libraries():
    script = (
        "import sys, bayes_ltc.inference.multistate.panel_thinning, "
        "bayes_ltc.inference.leecarter.splines; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    loaded = set(done.stdout.decode().split())
    assert "numba" in loaded
    assert not loaded & {"pymc", "pytensor", "nutpie", "arviz", "arviz_base", "matplotlib"}
