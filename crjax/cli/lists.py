"""The commands for overlapping lists."""

from typing import Annotated

import typer

import crjax
from crjax.cli.console import bad_input_exits
from crjax.cli.option_groups import Machine, Source
from crjax.cli.options import (
    AsJson,
    BootstrapSeed,
    Interval,
    Level,
    Plot,
    Replicates,
    bootstrap_options,
)
from crjax.cli.outputs import IMAGE_SUFFIXES, check_output, deliver, plotting


def search(
    source: Source,
    machine: Machine,
    criterion: Annotated[str, typer.Option(help="bic or aic.")] = "bic",
    strategy: Annotated[
        str | None, typer.Option(help="all, stepwise or overlap. By default, all if feasible.")
    ] = None,
    max_order: Annotated[int | None, typer.Option(help="The most lists in one term.")] = None,
    heterogeneity: Annotated[
        str | None, typer.Option(help="A term for every model: darroch, poisson or gamma.")
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(help="For overlap: the tail probability that adds a pair.")
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="Models to show. JSON has them all.")] = 10,
    level: Level = 0.95,
    bootstrap: Replicates = None,
    resample: Annotated[
        str | None, typer.Option(help="buckland-garthwaite (default) or conditional.")
    ] = None,
    interval: Interval = None,
    seed: BootstrapSeed = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Rank the hierarchical log-linear models of overlapping lists."""
    with bad_input_exits():
        check_output("--plot", plot, IMAGE_SUFFIXES, source.file)
        resampling = bootstrap_options(bootstrap, resample, interval, seed)
        data = source.read()

        from crjax.report.searches import SearchReport

        with machine.working():
            found = crjax.search(
                data,
                criterion=criterion,
                strategy=strategy,
                max_order=max_order,
                heterogeneity=heterogeneity,
                threshold=threshold,
                level=level,
            )
        with machine.in_use():
            resampled = None if bootstrap is None else found.bootstrap(bootstrap, **resampling)
    report = SearchReport(found, resampled, top)
    deliver(report.to_dict() if as_json else report, [(plot, plotting(report.plot))])
