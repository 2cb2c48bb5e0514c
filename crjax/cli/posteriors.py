"""The command that draws a posterior."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import crjax
from crjax.cli.console import bad_input_exits, show
from crjax.cli.option_groups import Machine, ModelSettings, Source
from crjax.cli.options import (
    AsJson,
    By,
    Level,
    Plot,
    named_priors,
    note_terms,
    path_option,
)
from crjax.cli.outputs import IMAGE_SUFFIXES, check_output, deliver, plotting

if TYPE_CHECKING:
    from crjax.data import Data


def sample(
    source: Source,
    machine: Machine,
    settings: ModelSettings,
    model: Annotated[
        str | None,
        typer.Option(help="A name from 'crjax models'. The default depends on the kind of data."),
    ] = None,
    prior: Annotated[
        list[str] | None,
        typer.Option(help='Such as "N=LogNormal(8.5, 0.3)" or sigma=1. Can be repeated.'),
    ] = None,
    by: By = None,
    level: Level = 0.95,
    draws: Annotated[int | None, typer.Option(help="Draws kept from each chain.")] = None,
    warmup: Annotated[int | None, typer.Option(help="Iterations that tune each chain.")] = None,
    chains: Annotated[int, typer.Option(help="Independent chains.")] = 4,
    target_accept: Annotated[
        float | None, typer.Option(help="Nearer 1, steps are smaller and diverge less.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Makes the draws repeatable.")] = None,
    save: Annotated[Path | None, path_option("Save the posterior to this .nc file.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Draw the posterior of N, and show how much of it comes from the priors."""
    with bad_input_exits():
        check_output("--plot", plot, IMAGE_SUFFIXES, source.file)
        check_output("--save", save, (".nc",), source.file)
        if by and (save or plot):
            raise ValueError("--save and --plot are for one posterior, so they take no --by.")
        priors = named_priors(prior or [])
        named = settings.build(model) if model else None
        data, (by,) = source.read_with(getattr(named, "covariates", settings.columns()), by)

        from crjax.report.commands.by_group import GroupPosteriorsReport
        from crjax.report.commands.sample import PosteriorReport

        chosen = named or settings.build(_usual_model(data, settings.formula))
        note_terms(data, chosen)
        options: dict[str, Any] = {"draws": draws, "warmup": warmup, "chains": chains}
        options |= {"priors": priors, "target_accept": target_accept, "level": level, "seed": seed}
        with machine.in_use():
            if by:
                table = crjax.sample(data, chosen, by=by, **options)
                rows = [{str(k): v for k, v in row.items()} for row in table.to_dict("records")]
                grouped = GroupPosteriorsReport(data, by, rows, level, table.attrs["seed"])
                return show(grouped.to_dict() if as_json else grouped)
            posterior = crjax.sample(data, chosen, **options)
    report = PosteriorReport(data, posterior)
    files = [(save, posterior.save), (plot, plotting(report.plot))]
    deliver(posterior.to_dict() if as_json else report, files)


def _usual_model(data: "Data", formula: str | None) -> str:
    """One that lets units differ, wherever the data can show that they do."""
    if isinstance(data, crjax.Removals | crjax.BatchMarks):
        return "removal" if isinstance(data, crjax.Removals) else "independence"
    if formula is not None:
        return "huggins" if isinstance(data, crjax.Histories) else "negative-binomial"
    if isinstance(data, crjax.Frequencies):
        return "negative-binomial" if data.occasions is None else "Mh-darroch"
    if isinstance(data, crjax.Histories):
        return "independence" if data.occasions == 2 else "logistic-normal"
    return "multivariate-logit-normal"
