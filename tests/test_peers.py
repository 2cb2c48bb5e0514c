"""Agreement with R on other public data. Skipped where those files are absent."""

import os
from pathlib import Path

import pandas as pd
import pytest

import crjax

PEERS = Path(os.environ.get("CRJAX_PEERS", Path(__file__).parents[2] / "shared" / "peers"))
TABLES = [
    "hare", "hiv_rome", "allegheny_lesbian", "meadow_vole_period1", "kosovo", "uk_slavery",
    "netherlands_trafficking", "new_orleans", "western_us",
]  # fmt: skip

pytestmark = [
    pytest.mark.skipif(not PEERS.is_dir(), reason="the peers' data are absent"),
    pytest.mark.parametrize("dataset", TABLES),
]


def reference(dataset, call):
    results = pd.read_csv(PEERS / "results.csv")
    rows = results[(results.dataset == dataset) & results.call.str.startswith(call)]
    return dict(zip(rows.quantity, rows.value.astype(float), strict=True))


@pytest.mark.parametrize(("name", "theirs"), [("independence", "Mt"), ("ho2", "Mth Darroch")])
def test_rcapture(dataset, name, theirs):
    fit = crjax.fit(crjax.read(PEERS / "data" / f"{dataset}.csv"), name)
    r = reference(dataset, f"closedp.t(X, dfreq=TRUE)[{theirs}]") or reference(
        dataset, f"closedp.t(X)[{theirs}]"
    )
    assert (fit.N, fit.deviance, fit.df) == pytest.approx((r["abundance"], r["deviance"], r["df"]))
    # glm reports the weights of its last iteration but one.
    assert fit.se == pytest.approx(r["stderr"], rel=1e-3)


def test_logistic_normal(dataset):
    fit = crjax.fit(crjax.read(PEERS / "data" / f"{dataset}.csv"), "logistic-normal")
    r = reference(dataset, "Mth logistic-normal, conditional likelihood")
    assert fit.log_likelihood == pytest.approx(r["logLik"], abs=1e-6)
    assert (fit.N, fit.params["sigma"]) == pytest.approx((r["abundance"], r["sigma"]), rel=1e-4)
    assert fit.se == pytest.approx(r["stderr"], rel=1e-3)
