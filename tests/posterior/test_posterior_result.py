"""What a posterior offers: ArviZ, cross-validation, files, plots and the command."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import warnings

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray
from places import DATA
from scipy.special import betaln
from test_cli import run, run_json

import crjax
from crjax.posterior import storage
from crjax.posterior.arviz_adapter import arviz
from crjax.posterior.result import PLOTS
from crjax.posterior.variables import Variable

pytestmark = pytest.mark.versions
STORED = DATA / "posterior_v1.nc"


@pytest.fixture(scope="module")
def posterior(hepatitis):
    return crjax.sample(hepatitis, "ho2", seed=1, draws=1000)


def test_groups_and_named_dimensions(posterior, hepatitis):
    idata = posterior.idata
    assert idata.posterior["N"].dims == ("chain", "draw")
    assert idata.posterior["N"].shape == (4, 1000)
    assert float(idata.posterior["N"].median()) == pytest.approx(posterior.N, abs=1)
    assert idata.posterior["beta"].dtype == np.float64
    assert list(idata.posterior["beta"]["occasion"].values) == list(hepatitis.names)
    assert idata.log_likelihood["record"].sizes["unit"] == 271
    assert list(idata.observed_data["by_captures"].values) == [187, 56, 28]
    for group in (idata.posterior_predictive, idata.prior_predictive):
        assert (group["by_cell"].sum("possible_cell") == 271).all()
    assert float(idata.prior["lambda"].std()) == pytest.approx(2, abs=0.15)
    # ExchangeableNormal(0, 3, 2).
    assert np.cov(idata.prior["beta"].values[0].T) == pytest.approx(9 + 4 * np.eye(3), abs=1.7)


def test_the_checks_are_those_of_arviz(posterior):
    summary = posterior.summary()
    theirs = {
        "r_hat": arviz.rhat(posterior.idata),
        "ess_bulk": arviz.ess(posterior.idata, method="bulk"),
        "ess_tail": arviz.ess(posterior.idata, method="tail", prob=(0.05, 0.95)),
    }
    for name in ("N", "lambda"):
        assert summary.loc[name, "r_hat"] == pytest.approx(float(theirs["r_hat"][name]), abs=1e-4)
        for column in ("ess_bulk", "ess_tail"):
            assert summary.loc[name, column] == pytest.approx(float(theirs[column][name]), rel=0.02)
    assert "N" in arviz.summary(posterior.idata).index


def test_loo_is_that_of_arviz_on_the_units(posterior):
    ours, theirs = posterior.loo(), arviz.loo(posterior.idata)
    is_old = hasattr(theirs, "elpd_loo")
    assert ours.elpd == pytest.approx(theirs.elpd_loo if is_old else theirs.elpd, abs=0.02)
    assert ours.p_loo == pytest.approx(theirs.p_loo if is_old else theirs.p, abs=0.02)
    assert ours.se == pytest.approx(theirs.se, rel=0.005)
    assert (ours.table["units"].sum(), ours.warnings) == (271, ())


def test_loo_leaves_out_one_unit():
    """With N known and p uniform, the chance of a unit's history given the rest is a beta ratio."""
    table = crjax.Histories([[0, 0], [0, 1], [1, 0], [1, 1]], [5, 3, 2, 1])
    loo = crjax.sample(table, "M0", priors={"beta": "Logistic(0, 1)"}, seed=1).loo()
    captures = np.array([0, 1, 1, 2])
    exact = betaln(1 + 7, 1 + 15) - betaln(1 + 7 - captures, 1 + 15 - (2 - captures))
    assert list(loo.table["units"]) == [5, 3, 2, 1]
    assert loo.table["elpd"].to_numpy() == pytest.approx(exact, abs=0.03)


def test_a_saved_posterior_opens_whole(posterior, tmp_path):
    posterior.save(tmp_path / "ho2.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["ho2.nc"]
    loaded = crjax.load_posterior(tmp_path / "ho2.nc")
    assert (repr(loaded), loaded.to_dict()) == (repr(posterior), posterior.to_dict())
    assert loaded.summary().equals(posterior.summary())
    assert loaded.loo().elpd == pytest.approx(posterior.loo().elpd, rel=1e-12)
    opened = arviz.from_netcdf(tmp_path / "ho2.nc")
    for idata in (loaded.idata, opened):
        for group in posterior._groups:
            assert getattr(idata, group).equals(getattr(posterior.idata, group)), group


def test_format_version_1_still_opens():
    loaded = crjax.load_posterior(STORED)
    with xarray.open_datatree(STORED, engine="h5netcdf") as tree:
        assert tree.attrs["crjax_format_version"] == 1
        stored = json.loads(tree.attrs["crjax_summary"])
        assert np.array_equal(loaded.idata.posterior["N"], tree["posterior"]["N"])
    assert loaded.to_dict() == stored
    assert (loaded.model, loaded.n, loaded.seed) == ("removal", 27, 1)
    assert list(loaded.loo().table["units"]) == [14, 9, 4]
    assert list(loaded.sensitivity()["prior"].unique()) == ["all", "N", "p"]


def test_files_that_are_not_posteriors(posterior, tmp_path):
    (tmp_path / "text.nc").write_text("N\n1\n")
    (tmp_path / "cut.nc").write_bytes(STORED.read_bytes()[:5000])
    xarray.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    later = xarray.Dataset(attrs={"crjax_format_version": 2})
    later.to_netcdf(tmp_path / "later.nc", engine="h5netcdf")
    (tmp_path / "empty.nc").touch()
    (tmp_path / "folder.nc").mkdir()
    (tmp_path / "stub.nc").write_bytes(STORED.read_bytes()[:4])
    xarray.Dataset({"x": 1}).to_netcdf(tmp_path / "classic.nc", engine="scipy")
    for name, message in [
        ("empty.nc", "is empty"),
        ("folder.nc", "it is a folder"),
        ("text.nc/inside.nc", "Cannot read"),
        ("stub.nc", "damaged"),
        ("classic.nc", "not a posterior saved by crjax"),
        ("absent.nc", "no file"),
        ("text.nc", "not a netCDF file"),
        ("cut.nc", "damaged"),
        ("other.nc", "not a posterior saved by crjax"),
        ("later.nc", "format version 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            crjax.load_posterior(tmp_path / name)
    with pytest.raises(ValueError, match="Cannot write"):
        posterior.save(tmp_path / "absent" / "ho2.nc")


@pytest.mark.parametrize(
    "attributes",
    [
        {"crjax_format_version": [1, 2]},
        {"crjax_summary": "{"},
        {"crjax_summary": "{}"},
        {"crjax_summary": "7"},
    ],
)
def test_a_damaged_summary_is_refused(attributes, tmp_path):
    shutil.copy(STORED, tmp_path / "p.nc")
    with h5py.File(tmp_path / "p.nc", "r+") as file:
        file.attrs.update(attributes)
    with pytest.raises(ValueError, match=r"p\.nc is damaged"):
        crjax.load_posterior(tmp_path / "p.nc")


@pytest.mark.parametrize("part", ["posterior/N", "posterior/draw", "summary", "group"])
def test_a_file_changed_since_it_was_saved_is_refused(part, tmp_path):
    crjax.load_posterior(STORED).save(tmp_path / "p.nc")
    with h5py.File(tmp_path / "p.nc", "r+") as file:
        if part == "summary":
            file.attrs["crjax_summary"] = file.attrs["crjax_summary"].replace('"n": 27', '"n": 28')
        elif part == "group":
            del file["prior"]
        else:
            file[part][0] += 1
    with pytest.raises(ValueError, match="damaged"):
        crjax.load_posterior(tmp_path / "p.nc")


def test_the_checksum_of_format_version_1(tmp_path):
    """Any change to it would refuse every file already saved."""
    draws = Variable(np.array([[3, -np.nan]]), {"chain": np.arange(1), "draw": ["a", "é"]})
    storage.write(tmp_path / "p.nc", {"n": 2}, {"posterior": {"N": draws}})
    text = rb'{"n": 2}["posterior", "N", {"chain": [0], "draw": ["a", "\u00e9"]}]'
    numbers = bytes.fromhex("0000000000000840 000000000000f87f")
    with h5py.File(tmp_path / "p.nc") as file:
        assert file.attrs["crjax_sha256"] == hashlib.sha256(text + numbers).hexdigest()


@pytest.mark.parametrize("kind", [kind for kind in PLOTS if kind != "graphs"])
def test_plots_draw_on_the_axes_given(posterior, kind):
    figure, ax = plt.subplots()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert posterior.plot(kind, ax=ax) is ax
        figure.canvas.draw()
    assert ax.lines
    assert ax.get_xlabel()
    plt.close(figure)


def test_the_command_gives_what_the_library_gives(posterior, tmp_path):
    options = ["sample", "hepatitis", "--model", "ho2", "--seed", 1, "--draws", 1000]
    content = run_json(*options, "--save", tmp_path / "p.nc", "--plot", tmp_path / "p.png")
    assert content == posterior.to_dict() == crjax.load_posterior(tmp_path / "p.nc").to_dict()
    assert (tmp_path / "p.png").stat().st_size > 10_000
    printed = " ".join(run(*options, "--prior", "lambda=Normal(0, 0.1)").stdout.split())
    assert "lambda ~ Normal(0, 0.1)" in printed
    assert "comes largely from the prior" in printed


LOSE_THE_RACE = """
from pathlib import Path

rename = Path.replace

def after_another_process(path, target):
    rename(path, target)
    return rename(path, target)

Path.replace = after_another_process
from crjax.posterior.arviz_adapter import arviz
print(arviz.__version__)
"""


def test_arviz_loads_when_another_process_stamps_the_day_first(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", LOSE_THE_RACE],
        env={**os.environ, "XDG_CACHE_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip() == arviz.__version__, done.stderr
