"""The sweep over random tables reaches every family, and its checks can fail."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
import random_tables
from random_fits import existence, rivals
from random_fits.cases import CASES

import crjax
from crjax.models.registry import MODELS, WITH_FORMULA, resolve


def test_every_family_with_a_likelihood_has_a_case():
    fitted = {name for name, model in (MODELS | WITH_FORMULA).items() if not model.needs_prior}
    assert fitted <= {resolve(case.model).name for case in CASES.values()}


def test_every_case_gets_its_share_of_the_seeds_and_draws_its_tables():
    seeds = random_tables.shared_out(np.arange(100_000), list(CASES))
    assert min(map(len, seeds.values())) >= 15
    assert all(random_tables.table_of(name, own[0]).n >= 5 for name, own in seeds.items())


@pytest.mark.parametrize(
    ("terms", "counts", "exists"),
    [
        ("", [5, 5, 1, 5, 0, 0, 0], True),
        ("", [5, 5, 0, 5, 0, 0, 0], False),
        # The unseen count is n111 n100 n010 n001 / (n110 n101 n011).
        ("12 13 23", [5, 5, 2, 5, 2, 2, 1], True),
        ("12 13 23", [5, 5, 2, 5, 2, 2, 0], None),
        ("12 13 23", [5, 5, 0, 5, 2, 2, 1], False),
    ],
)
def test_the_linear_programme_knows_where_n_exists(terms, counts, exists):
    table = existence.PoissonTable.of(crjax.Histories(oracle.cells(3)[1:], counts), terms)
    assert table.has_finite_size() is exists


def test_a_search_that_stopped_short_is_beaten_far_out():
    fit = crjax.fit(crjax.Removals([10, 11, 12]), "removal")
    stopped = replace(fit._estimate, solution=fit._estimate.problem.at_start())
    false = replace(fit, N=fit.n + float(stopped.solution.unseen), _estimate=stopped)
    assert rivals.gain_far_out(false, seed=0) > 1
    assert rivals.gain_from_restarts(false, seed=0)[0] > 1
