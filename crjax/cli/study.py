"""`crjax study`."""

from pathlib import Path
from typing import Annotated

import typer

import crjax
from crjax.cli.console import bad_input_exits, show, tell
from crjax.cli.option_groups import Machine
from crjax.cli.options import AsJson, Plot
from crjax.cli.outputs import IMAGE_SUFFIXES, check_output, save_figure

_INTERRUPTED = 130


def study(
    plan: Annotated[
        Path, typer.Argument(help="A TOML plan, or the folder of a saved study, to show it.")
    ],
    machine: Machine,
    save: Annotated[
        Path | None, typer.Option(help="Keep finished work in this folder, and resume from it.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on the Dask cluster whose scheduler has this address.")
    ] = None,
    table: Annotated[Path | None, typer.Option(help="Save the table to this .csv file.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Simulate data whose N is known, and measure bias and coverage."""
    with bad_input_exits():
        check_output("--table", table, (".csv",), str(plan))
        check_output("--plot", plot, IMAGE_SUFFIXES, str(plan))

        from crjax.report.studies import StudyReport

        if plan.is_dir():
            if save or scheduler:
                raise ValueError(f"To resume, give the plan file, and --save {plan}.")
            result = crjax.load_study(plan)
        else:
            machine.keep_compiled_code()
            try:
                result = crjax.study(plan, save=save, client=scheduler, device=machine.device)
            except KeyboardInterrupt:
                kept = "The same command resumes it." if save else "With --save, it could resume."
                tell(f"crjax: The study was interrupted. {kept}")
                raise typer.Exit(_INTERRUPTED) from None
        report = StudyReport(result)
        if table is not None:
            report.save_table(table)
        if plot is not None:
            save_figure(report.plot(), plot)
    show(result.to_dict() if as_json else report)
