"""Parameters that are held at known values."""

import numpy as np
import oracle
import pytest
from scipy import optimize
from test_cli import run, run_json

import crjax

COUNTS = crjax.Frequencies({1: 25, 2: 22, 3: 13, 4: 5, 5: 1, 6: 2}, occasions=6)


@pytest.mark.parametrize(
    ("name", "fixed", "simpler"),
    [
        ("ho2", {"lambda": 0}, "independence"),
        ("ho2-serial", {"gamma": 0}, "ho2"),
        ("logistic-normal", {"sigma": 0}, "independence"),
        ("Mtb", {"response": 0}, "independence"),
        ("beta-binomial", {"rho": 0}, "M0"),
        ("negative-binomial", {"kappa": 1}, "geometric"),
    ],
)
def test_holding_a_parameter_gives_the_simpler_model(name, fixed, simpler, hares):
    held, plain = crjax.fit(hares, name, fixed=fixed), crjax.fit(hares, simpler)
    assert held.status == "ok"
    for figure in ("N", "se", "deviance", "df", "aic"):
        assert getattr(held, figure) == pytest.approx(getattr(plain, figure), rel=1e-5), figure
    assert held.profile().pieces[0] == pytest.approx(plain.profile().pieces[0], rel=1e-5)
    sizes = [fit.bootstrap(5, seed=1).replicates for fit in (held, plain)]
    assert sizes[0] == pytest.approx(sizes[1], rel=1e-5)


@pytest.mark.parametrize(("held", "free"), [("p", "rho"), ("rho", "p")])
def test_either_of_two_parameters_that_share_coordinates(held, free):
    def loss(value):
        log_probs = oracle.log_probs("beta-binomial", {held: 0.2, free: value}, 6)
        return -COUNTS.counts @ (log_probs[1:] - np.log(-np.expm1(log_probs[0])))

    best = optimize.minimize_scalar(loss, bounds=(1e-4, 0.9), options={"xatol": 1e-9})
    fit = crjax.fit(COUNTS, "beta-binomial", fixed={held: 0.2})
    assert fit.params == pytest.approx({held: 0.2, free: best.x}, rel=1e-5)


def test_with_everything_held_only_the_number_seen_varies():
    fit = crjax.fit(COUNTS, "binomial", fixed={"p": 0.3})
    seen = 1 - 0.7**6
    assert (fit.N, fit.se) == pytest.approx((68 / seen, np.sqrt(68 * (1 - seen)) / seen))
    assert (fit.status, fit.model) == ("ok", "binomial(p=0.3)")
    assert fit.profile().lower < fit.N < fit.profile().upper


def test_holding_can_identify_a_model():
    """Of two lists with a known odds ratio, the unseen cell is that ratio times b c / a."""
    data = crjax.Histories([[1, 1], [1, 0], [0, 1]], [20, 60, 50])
    assert crjax.fit(data, "ho2").status == "not-identified"
    assert pytest.approx(130 + 2 * 150) == crjax.fit(data, "ho2", fixed={"lambda": np.log(2)}).N


@pytest.mark.parametrize(
    ("fixed", "said"),
    [
        ({"sd": 1}, "no parameter 'sd'. It has: beta1"),
        ({"sigma": -1}, "within"),
        ({"sigma": "one"}, "at a number"),
        ({"beta": [0, 1]}, r"array of shape \(6,\)"),
        ({"beta": -1, "beta2": 0}, "held twice"),
    ],
)
def test_a_mistake_is_named(fixed, said, hares):
    with pytest.raises(ValueError, match=said):
        crjax.fit(hares, "logistic-normal", fixed=fixed)


def test_the_command_line_holds_parameters_and_shows_their_errors(hares):
    found = run_json("fit", "hares", "--model", "ho2", "--fixed", "lambda=0")
    assert found["N"] == pytest.approx(oracle.poisson_regression("independence", *whole(hares))[0])
    assert found["fixed"] == {"lambda": 0}
    assert [row["se"] is None for row in found["coefficients"]] == [False] * 6 + [True]
    assert "95% interval" in run("fit", "hares", "--model", "ho2", "--coefficients").stdout
    assert run("fit", "hares", "--model", "ho2", "--fixed", "lambda").exit_code == 2


def whole(data):
    return np.bincount(data.matrix @ 2 ** np.arange(6)[::-1], data.counts, 64)[1:], 6
