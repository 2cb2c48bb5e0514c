"""What was released still holds. A later release may add to it, and nothing else."""

import json

import pytest
from places import DATA
from released import CASES

RECORD = json.loads((DATA / "release-928e3bb.json").read_text("utf-8"))
# The multivariate model's integral is converged to no more than this.
ROUGH = {"hepatitis multivariate": 2e-3}
UNDER_EVERY_JAX = ("hares ho2", "intervals ho2", "covariates huggins", "json analyze hares")


def assert_holds(then, now, tolerance, where=""):
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} has lost {key}"
            assert_holds(value, now[key], tolerance, f"{where}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for pair in zip(then, now, strict=True):
            assert_holds(*pair, tolerance, where)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=tolerance, abs=tolerance, nan_ok=True), where
    else:
        assert now == then, where


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.versions] * (name in UNDER_EVERY_JAX))
        for name in RECORD
    ],
)
def test_a_released_result_is_unchanged(name):
    then, now = RECORD[name], CASES[name]()
    assert_holds(then, now, ROUGH.get(name, 1e-5))
    assert list(now.get("names", ())) == list(then.get("names", ()))
