import pytensor
import xarray as xr

import bayes_ltc as bl


def test_single_precision_neither_changes_a_fit_nor_is_changed_by_it(hrs_fit):
    model, data = bl.three_state("static"), bl.example("hrs-1998-2010")
    with pytensor.config.change_flags(floatX="float32", warn_float64="raise"):
        fit, built = bl.fit(model, data), bl.build(model, data)
        assert pytensor.config.floatX == "float32"
    xr.testing.assert_equal(fit.posterior, hrs_fit.posterior)
    assert built["coefficient"].dtype == "float64"
