"""The commands that ask what more effort would bring."""

from dataclasses import dataclass, replace
from typing import Annotated

import typer

import crjax
from crjax.cli.arguments import with_home
from crjax.cli.console import bad_input_exits
from crjax.cli.option_groups import Machine, ModelSettings, Source
from crjax.cli.options import (
    AsJson,
    By,
    Level,
    Plot,
    SimulationSeed,
    Table,
    held_values,
    split_names,
)
from crjax.cli.outputs import IMAGE_SUFFIXES, check_output, deliver, plotting


def rarefy(
    source: Source,
    by: By = None,
    sizes: Annotated[
        str | None,
        typer.Option(
            help="Individuals or samples, as in 50,100,200. By default, up to twice yours."
        ),
    ] = None,
    coverage: Annotated[
        list[float] | None,
        typer.Option(help="Find the effort for this coverage, such as 0.99. Can be repeated."),
    ] = None,
    share: Annotated[
        list[float] | None,
        typer.Option(help="Find the effort for this share of the estimated N. Can be repeated."),
    ] = None,
    level: Level = 0.95,
    replicates: Annotated[int, typer.Option(help="Of the bootstrap; 0 for no bands.")] = 200,
    seed: SimulationSeed = 0,
    table: Table = None,
    plot: Plot = None,
    kind: Annotated[
        str, typer.Option(help="What to plot: richness, coverage or equal-coverage.")
    ] = "richness",
    as_json: AsJson = False,
) -> None:
    """Show how many distinct units, or species, less effort and more would find."""
    with bad_input_exits():
        check_output("--plot", plot, IMAGE_SUFFIXES, source.file)
        check_output("--table", table, (".csv",), source.file)

        from crjax.common.options import check_choice
        from crjax.effort.rarefaction import PLOTS
        from crjax.report.commands.effort import RarefactionReport

        check_choice("--kind", kind, PLOTS)
        wanted = None if sizes is None else _sizes(sizes)
        data, (by,) = source.read_with((), by)
        found = crjax.rarefy(
            data, wanted, by or None, level=level, replicates=replicates, seed=seed
        )
        report = RarefactionReport.of(found, coverage or (), share or (), kind)
    files = [(table, report.save), (plot, plotting(report.plot))]
    deliver(report.to_dict() if as_json else report, files)


def _sizes(text: str) -> list[float]:
    try:
        sizes = [float(word) for word in split_names(text)]
    except ValueError:
        raise ValueError(f"--sizes takes numbers such as 50,100,200; not {text!r}.") from None
    if any(len(word) > 1 and word[0] == "0" and word.isdecimal() for word in split_names(text)):
        raise ValueError(f"In --sizes, commas part the sizes, so write 1000 for 1,000: {text!r}.")
    return sizes


@dataclass(frozen=True)
class PilotSource(Source):
    file: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE]",
            callback=with_home,
            help="The data of a pilot study, as for 'crjax fit'. Without them, give --N and --p.",
        ),
    ] = None  # type: ignore[assignment]


def plan(
    source: PilotSource,
    machine: Machine,
    settings: ModelSettings,
    model: Annotated[
        str | None,
        typer.Option(help="By default M0, or removal for removals, or capture with --formula."),
    ] = None,
    size: Annotated[
        float | None,
        typer.Option("--N", help="The population's size. By default, the pilot's estimate."),
    ] = None,
    chance: Annotated[
        float | None,
        typer.Option("--p", help="With no pilot: the chance of capture on one occasion or pass."),
    ] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(help="With no pilot: another guess, as in sigma=1. Can be repeated."),
    ] = None,
    fewest: Annotated[int, typer.Option("--from", help="The fewest occasions or passes.")] = 3,
    most: Annotated[
        int | None,
        typer.Option("--to", help="The most. By default 12, or else 9 more than --from."),
    ] = None,
    cv: Annotated[float, typer.Option(help="The coefficient of variation that you want.")] = 0.1,
    replicates: Annotated[
        int | None, typer.Option(help="Simulated studies that check a design; 0 for none.")
    ] = None,
    seed: SimulationSeed = 0,
    table: Table = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Say how many occasions or passes a study needs, from a pilot or from guesses."""
    with bad_input_exits():
        files = source.file or ()
        check_output("--plot", plot, IMAGE_SUFFIXES, files)
        check_output("--table", table, (".csv",), files)
        guesses = held_values([*(param or ()), *[f"p={chance}"] * (chance is not None)], "--param")
        if most is None:
            most = 12 if fewest < 12 else fewest + 9
        if not 2 <= fewest <= most:
            raise ValueError(f"--from and --to must rise from 2 or more, not {fewest} to {most}.")
        if files and guesses:
            raise ValueError("Give a pilot's file, or guesses with --p and --param; not both.")
        if not files and replace(source, file=None) != PilotSource():
            raise ValueError(
                "With no FILE, the options for reading one do not apply. Give the numbers of "
                "occasions to try with --from and --to."
            )
        data = source.read(getattr(settings.build(model), "covariates", ())) if files else None
        chosen = settings.build(model, data)

        from crjax.report.commands.effort import PlanReport

        with machine.working():
            start = chosen if data is None else crjax.fit(data, chosen)
        with machine.in_use():
            lengths, params = range(fewest, most + 1), guesses or None
            found = crjax.plan(
                start, size, lengths, params=params, cv=cv, replicates=replicates, seed=seed
            )
    report = PlanReport(found, data)
    files_out = [(table, report.save), (plot, plotting(report.plot))]
    deliver(report.to_dict() if as_json else report, files_out)
