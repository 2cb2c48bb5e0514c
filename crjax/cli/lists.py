"""The commands for overlapping lists."""

from contextlib import suppress
from fractions import Fraction
from typing import Annotated

import typer

import crjax
from crjax.cli.console import bad_input_exits, show
from crjax.cli.option_groups import Machine, Source
from crjax.cli.options import (
    AsJson,
    BootstrapSeed,
    By,
    Interval,
    Level,
    Plot,
    Replicates,
    Table,
    bootstrap_options,
    given,
    note_terms,
    split_names,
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
    covariate: Annotated[
        list[str] | None,
        typer.Option(help='One that each list may differ with: sex or "C(year)". Can be repeated.'),
    ] = None,
    by: By = None,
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
        if by and (resample or interval or plot):
            raise ValueError(
                "--by gives percentile limits, and takes no --resample, --interval or --plot."
            )
        resampling = {} if by else bootstrap_options(bootstrap, resample, interval, seed)
        data, (by,) = source.read_with([x for one in covariate or () for x in _columns_in(one)], by)
        options = given(
            criterion=criterion,
            strategy=strategy,
            max_order=max_order,
            heterogeneity=heterogeneity,
            threshold=threshold,
            level=level,
            covariates=covariate,
        )

        from crjax.report.commands.by_group import GroupSearchesReport
        from crjax.report.commands.search import SearchReport

        if by:
            with machine.in_use():
                table = crjax.search(data, by=by, replicates=bootstrap, seed=seed, **options)
            grouped = GroupSearchesReport(data, by, table.to_dict("records"), level)
            return show(grouped.to_dict() if as_json else grouped)
        with machine.working():
            found = crjax.search(data, **options)
        with machine.in_use():
            resampled = None if bootstrap is None else found.bootstrap(bootstrap, **resampling)
    report = SearchReport(found, resampled, top)
    return deliver(report.to_dict() if as_json else report, [(plot, plotting(report.plot))])


def _columns_in(covariate: str) -> tuple[str, ...]:
    """Anything but a call, or a name in backticks, is a column's name as it stands."""
    from crjax.data.covariates.formula import parse

    with suppress(ValueError):
        if covariate.endswith((")", "`")):
            return parse(covariate).columns
    return (covariate,)


def sensitivity(
    source: Source,
    machine: Machine,
    model: Annotated[
        str, typer.Option(help='Terms such as [12,3] or "a*b + c + sex*a"; or independence.')
    ],
    odds_ratios: Annotated[
        str | None, typer.Option(help="With commas, as in 0.5,1,2. By default, from 0.25 to 4.")
    ] = None,
    reach: Annotated[
        list[float] | None, typer.Option(help="Find the odds ratio for this N. Can be repeated.")
    ] = None,
    level: Level = 0.95,
    table: Table = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Show how N depends on the link among all the lists, which no data can check."""
    with bad_input_exits():
        check_output("--plot", plot, IMAGE_SUFFIXES, source.file)
        check_output("--table", table, (".csv",), source.file)
        ratios = given(odds_ratios=None if odds_ratios is None else _ratios(odds_ratios))
        data = source.read()

        from crjax.models.registry import build
        from crjax.report.commands.sensitivity import SensitivityReport

        note_terms(data, build(model))
        with machine.working():
            found = crjax.sensitivity(data, model, level=level, **ratios)
            report = SensitivityReport(found, {N: found.odds_ratio_for(N) for N in reach or ()})
    files = [(table, report.save), (plot, plotting(report.plot))]
    deliver(report.to_dict() if as_json else report, files)


def _ratios(text: str) -> list[float]:
    try:
        return [float(Fraction(word)) for word in split_names(text)]
    except (ValueError, ZeroDivisionError, OverflowError):
        raise ValueError(f"--odds-ratios takes numbers such as 0.5,2/3,1; not {text!r}.") from None
