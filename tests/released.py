"""What a program written against a release can see, by public names alone.

`python tests/released.py FILE` records it. tests/data/release-928e3bb.json was made so, with that
release installed. One entry has been corrected since: Chapman's estimator has the textbook's error.
"""

import inspect
import json
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from trap_response import TrapResponse
from typer.testing import CliRunner

import crjax
from crjax import models
from crjax.cli.app import app

OF_HISTORIES = (
    "M0 independence Mh-chao Mh-poisson Mh-darroch Mh-gamma Mth-chao Mth-poisson ho2 Mth-gamma "
    "serial ho2-serial Mb Mbh Mtb quasi-symmetry quasi-symmetry-serial logistic-normal "
    "latent-class general-latent-class mixed-serial overdispersed-poisson beta-binomial "
    "binomial-mixture npmle [12,3,4,5,6] huggins"
)
OF_COUNTS = "poisson geometric negative-binomial poisson-lognormal poisson-mixture npmle chao"
CLOSED_FORMS = {
    "hares": "chao2 chao2-bias-corrected ichao2 ice jackknife carle-strub",
    "hepatitis": "sample-coverage-N0 sample-coverage sample-coverage-N1",
    "two lists": "lincoln-petersen chapman",
    "grizzly_1998": "turing mvue plackett chao-bias-corrected ichao ace",
    "dystrophin": "generalised-turing generalised-chao",
    "scrapie_2002": "zelterman robust-turing chao jackknife",
}
WITH_COVARIATES = {
    "huggins": models.Huggins("sex + weight"),
    "huggins-behaviour": models.Huggins("sex", time=False, behaviour=True),
    "huggins-random": models.Huggins("sex", random_effect=True),
    "poisson": models.Poisson("sex + offset(log(weight / 20))"),
    "inflated-before": models.Poisson("sex", one_inflated="before"),
    "inflated-after": models.Geometric(one_inflated="after"),
    "negative-binomial": models.NegativeBinomial("sex + weight"),
    "zelterman": models.Zelterman("weight"),
    "chao": models.Chao("sex"),
}
COMMANDS = (
    "fit hares --model ho2 --bootstrap 20 --seed 1",
    "fit hares --model npmle",
    "fit hares --model huggins",
    "diagnose hares",
    "analyze hares",
    "models",
)
FIGURES = ("model", "method", "status", "n", "N", "se", "lower_bound", "deviance", "df", "aic")


@cache
def with_covariates(kind):
    """The hares, or the grizzlies of three years, with made-up covariates."""
    if kind == "histories":
        hares = crjax.datasets.load("hares")
        frame = pd.DataFrame(hares.matrix.repeat(hares.counts, axis=0)).add_prefix("y")
    else:
        years = [crjax.datasets.load(f"grizzly_{year}") for year in (1996, 1997, 1998)]
        frame = pd.DataFrame({"captures": np.hstack([y.captures.repeat(y.counts) for y in years])})
    rows = np.arange(len(frame))
    frame["sex"], frame["weight"] = np.where(rows % 5 < 2, "f", "m"), 14 + rows * 7 % 13
    return crjax.read(frame, covariates=["sex", "weight"])


def fitted(data, model, **options):
    fit = crjax.fit(crjax.datasets.load(data) if isinstance(data, str) else data, model, **options)
    interval = fit.profile()
    record = {name: getattr(fit, name) for name in FIGURES}
    record |= {"lower": interval.lower, "upper": interval.upper, "kind": interval.kind}
    record["names"] = {name: list(np.shape(value)) for name, value in fit.params.items()}
    if fit.status == "ok":
        record["params"] = np.hstack(list(fit.params.values())).tolist()
    return record, fit


def of_table(data, model, **options):
    return fitted(data, model, **options)[0]


def of_units(name):
    model = WITH_COVARIATES[name]
    kind = "histories" if name.startswith("huggins") else "counts"
    record, fit = fitted(with_covariates(kind), model)
    tables = {"coefficients": fit.coefficients(), "strata": fit.strata("sex")}
    record["covariates"] = list(model.covariates)
    return record | {key: table.reset_index().to_dict("list") for key, table in tables.items()}


def of_closed_form(data, name):
    two_lists = crjax.Histories([[1, 0], [0, 1], [1, 1]], [187, 81, 9])
    found = crjax.estimate(two_lists if data == "two lists" else crjax.datasets.load(data), name)
    return {key: getattr(found, key) for key in ("N", "se", "lower", "upper", "status")}


def of_intervals(model, parameter):
    fit = crjax.fit(crjax.datasets.load("hares"), model)
    found = {
        "multinomial": fit.profile(kind="multinomial"),
        "parameter": fit.profile(parameter),
        "bootstrap": fit.bootstrap(100, seed=1),
        "parametric": fit.bootstrap(100, seed=1, resample="parametric", interval="bca"),
    }
    return {key: [one.lower, one.upper] for key, one in found.items()}


def json_keys(command):
    def paths(value, prefix):
        if isinstance(value, dict):
            for key, item in value.items():
                yield from (f"{prefix}{key}", *paths(item, f"{prefix}{key}."))
        elif isinstance(value, list):
            for item in value:
                yield from paths(item, prefix)

    output = CliRunner().invoke(app, [*command.split(), "--json"]).stdout
    return {"keys": dict.fromkeys(sorted(paths(json.loads(output), "")), True)}


def signatures():
    """Each argument's place, or that it is a keyword, and its default."""
    fit = crjax.fit(crjax.datasets.load("hares"), "M0")
    callables = {f"fit.{name}": getattr(fit, name) for name in ("profile", "surface", "bootstrap")}
    callables |= {"Model.simulate": models.M0().simulate}
    for module in (crjax, models, crjax.datasets, crjax.diagnostics):
        members = {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
        callables |= {name: value for name, value in members.items() if callable(value)}
    del callables["crjax.DataError"]
    return {
        name: {
            one.name: f"{'keyword' if one.kind >= one.KEYWORD_ONLY else place} {one.default!r}"
            for place, one in enumerate(inspect.signature(function).parameters.values())
        }
        for name, function in callables.items()
    }


def flags():
    from typer.main import get_command

    return {
        name: {flag: True for one in command.params for flag in (*one.opts, *one.secondary_opts)}
        for name, command in get_command(app).commands.items()
    }


CASES = {
    **{f"hares {name}": partial(of_table, "hares", name) for name in OF_HISTORIES.split()},
    **{f"counts {name}": partial(of_table, "scrapie_2002", name) for name in OF_COUNTS.split()},
    **{f"voles {name}": partial(of_table, "voles", name) for name in ("binomial", "Mh-darroch")},
    **{f"covariates {name}": partial(of_units, name) for name in WITH_COVARIATES},
    **{
        f"closed form {data} {name}": partial(of_closed_form, data, name)
        for data, names in CLOSED_FORMS.items()
        for name in names.split()
    },
    **{f"json {command}": partial(json_keys, command) for command in COMMANDS},
    "hares unconditional": partial(of_table, "hares", "ho2", method="unconditional"),
    "hares integer": partial(of_table, "hares", "ho2", method="integer"),
    "hares nodes": partial(of_table, "hares", models.LogisticNormal(nodes=10)),
    "hares own model": partial(of_table, "hares", TrapResponse()),
    "hepatitis multivariate": partial(
        of_table, "hepatitis", models.MultivariateLogitNormal(covariance="exchangeable")
    ),
    "influenza complete": partial(of_table, "influenza", "ho2"),
    "lungworm removal": partial(of_table, "lungworm", "removal"),
    "lungworm separate": partial(of_table, "lungworm", models.Removal(separate=True)),
    "intervals ho2": partial(of_intervals, "ho2", "lambda"),
    "intervals logistic-normal": partial(of_intervals, "logistic-normal", "sigma"),
    "intervals own model": partial(of_intervals, TrapResponse(), "change"),
    "signatures": signatures,
    "flags": flags,
}

if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(case())}" for name, case in CASES.items())
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
