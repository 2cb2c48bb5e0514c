"""`sample`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, overload

from crjax.common.options import resolve_seed
from crjax.data import Data, check_is_data
from crjax.models.contract import Model
from crjax.models.registry import label, resolve
from crjax.posterior.by_graphs import OverGraphs
from crjax.posterior.by_group import group_rows
from crjax.posterior.graph_summary import over_graphs
from crjax.posterior.request import Request
from crjax.posterior.result import Posterior

if TYPE_CHECKING:
    import pandas as pd


@overload
def sample(
    data: Data,
    model: str | Model,
    *,
    priors: Mapping[str, object] | None = ...,
    draws: int | None = ...,
    warmup: int | None = ...,
    chains: int = ...,
    target_accept: float | None = ...,
    level: float = ...,
    seed: int | None = ...,
    progress: bool | None = ...,
    by: None = ...,
) -> Posterior: ...


@overload
def sample(
    data: Data,
    model: str | Model,
    *,
    priors: Mapping[str, object] | None = ...,
    draws: int | None = ...,
    warmup: int | None = ...,
    chains: int = ...,
    target_accept: float | None = ...,
    level: float = ...,
    seed: int | None = ...,
    progress: bool | None = ...,
    by: str | Sequence[str],
) -> "pd.DataFrame": ...


def sample(
    data: Data,
    model: str | Model,
    *,
    priors: Mapping[str, object] | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
    level: float = 0.95,
    seed: int | None = None,
    progress: bool | None = None,
    by: str | Sequence[str] | None = None,
) -> "Posterior | pd.DataFrame":
    """The posterior of N: NUTS on the parameters with N summed out, then exact draws of N.

    A second data set of the same shape compiles nothing, nor do new numbers in a prior.
    "graph-average" is summed exactly, so its draws are independent and set none of its figures.

    Args:
        priors: replacements by name, such as {"N": "uniform", "sigma": "HalfNormal(1)"}. Each is
            a NumPyro distribution, the text of one, or a number at which to fix a parameter.
            N takes "1/N", "uniform" or any distribution, such as "LogNormal(8.5, 0.3)".
        draws: kept from each chain. The default is 5,000, or 500 to 2,500 for the slower models.
        warmup: iterations that tune each chain. The default is `draws`, from 200 to 1,000; for
            "dirichlet-process", 200.
        chains: they run in threads on a CPU, and vectorised on an accelerator. They start around
            the peaks found from the model's starts and from draws of the priors.
        target_accept: by default 0.9, or 0.8 for "dirichlet-process", and a quick run that
            diverges is repeated at 0.99.
        level: that of the equal-tailed intervals.
        seed: fixes the draws, for one machine and one version of each library. Without it, one is
            drawn and kept in the result.
        progress: show a bar. By default, one appears on a terminal once a run proves long.
        by: the columns that name groups. Each is sampled apart, and gets a row of a DataFrame with
            `model`, `n`, `N`, `lower`, `upper`, `status` and `warnings`. The last row is their
            total, from the sums of their draws. The seed is in the frame's `attrs`.
    """
    request = Request(draws, warmup, chains, target_accept, level, progress)
    model, seed = resolve(model), resolve_seed(seed)
    check_is_data(data)
    if by is None:
        return _one(model, priors, request, seed, data)
    import pandas as pd

    run = partial(_one, model, priors, replace(request, progress=False))
    table = pd.DataFrame(group_rows(data, model, by, priors, run, level, seed, progress))
    table.attrs["seed"] = seed
    return table


def _one(
    model: Model, priors: Mapping[str, object] | None, request: Request, seed: int, data: Data
) -> Posterior:
    if isinstance(model, OverGraphs):
        request.check_length(draws := request.draws or model.default_draws)
        shape = (request.chains, draws)
        return over_graphs(model, label(model), data, priors, shape, request.level, seed)

    from crjax.posterior import quiet_numpyro  # noqa: F401
    from crjax.posterior.by_chains import by_chains

    return by_chains(data, model, priors, request, seed)
