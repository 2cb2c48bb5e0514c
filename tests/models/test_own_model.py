import jax.numpy as jnp
import numpy as np
import pytest
from jax.nn import log_sigmoid
from trap_response import TrapResponse

import crjax


def test_a_model_outside_the_package_gets_everything(hares):
    fit = crjax.fit(hares, TrapResponse())
    # Rcapture 1.4-4, model Mb.
    expected = (81.1460605, 8.2614857, 67.026775, 60)
    assert (fit.N, fit.se, fit.deviance, fit.df) == pytest.approx(expected, rel=1e-5)
    interval = fit.profile()
    assert 68 < interval.lower < fit.N < interval.upper < np.inf
    for resample in ("parametric", "conditional"):
        result = fit.bootstrap(300, seed=1, resample=resample, interval="bca")
        assert (result.interval, result.status_counts["not-converged"]) == ("bca", 0)
        assert result.lower < fit.N < result.upper

    sample = TrapResponse().simulate({"first": -1.0, "change": 0.7}, 50_000, occasions=6, seed=1)
    recovered = crjax.fit(sample, TrapResponse())
    assert abs(recovered.N - 50_000) < 3.5 * recovered.se


class Scaled(TrapResponse):
    def __init__(self, factor):
        self.factor = factor

    def log_prob(self, params, histories):
        return self.factor * super().log_prob(params, histories)


def test_probabilities_that_do_not_sum_to_one_are_refused(hares):
    with pytest.raises(ValueError, match="do not sum to 1"):
        crjax.fit(hares, Scaled(1.1))


def test_models_with_different_settings_share_no_kernel():
    assert Scaled(np.ones(2)) == Scaled(np.ones(2))
    assert hash(Scaled([1.0])) == hash(Scaled([1.0]))
    assert Scaled(1.0) != Scaled(1.1)
    assert crjax.models.HO2() != crjax.models.HO2Serial()


class Forgetful(TrapResponse):
    """Wrong, though not at the start: it counts the present capture among the earlier ones."""

    multimodal = False

    def log_prob(self, params, histories):
        logit = params["first"] + params["change"] * (jnp.cumsum(histories, axis=1) > 0)
        return jnp.sum(log_sigmoid(jnp.where(histories == 1, logit, -logit)), axis=1)


def test_a_mistake_that_vanishes_at_the_start_is_still_found(hares):
    with pytest.raises(ValueError, match="do not sum to 1"):
        crjax.fit(hares, Forgetful())


class SmallUnits(TrapResponse):
    unit = 1e-3 / 2

    def log_prob(self, params, histories):
        return super().log_prob({**params, "change": self.unit * params["change"]}, histories)


def test_the_units_of_a_parameter_change_nothing(hares):
    fit, plain = crjax.fit(hares, SmallUnits()), crjax.fit(hares, TrapResponse())
    assert (fit.status, fit.se) == ("ok", pytest.approx(8.2614857, rel=1e-4))
    limits = SmallUnits.unit * np.array(fit.profile("change").pieces)
    assert limits == pytest.approx(np.array(plain.profile("change").pieces), rel=1e-4)


def test_a_changed_class_attribute_is_a_different_model(monkeypatch):
    before = hash(SmallUnits())
    monkeypatch.setattr(SmallUnits, "unit", 1.0)
    assert hash(SmallUnits()) != before


def test_misfit_is_noticed_in_a_sparse_table():
    sample = TrapResponse().simulate({"first": -2.0, "change": 2.5}, 400, occasions=6, seed=1)
    analysis = crjax.analyze(sample, ["M0", "independence"])
    assert all("fits poorly" in warnings[0] for warnings in analysis.table.warnings)
    assert "No model fits" in " ".join(analysis.summary)
