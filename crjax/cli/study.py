"""`crjax study`."""

from pathlib import Path
from typing import Annotated

import typer

import crjax
from crjax.cli.arguments import with_home
from crjax.cli.console import bad_input_exits, tell
from crjax.cli.option_groups import Machine
from crjax.cli.options import AsJson, Plot, Table, path_option
from crjax.cli.outputs import IMAGE_SUFFIXES, check_output, deliver, plotting
from crjax.common.caveats import Code, has
from crjax.common.shell import command_line

_INTERRUPTED = 130


def study(
    plan: Annotated[
        Path,
        typer.Argument(
            help="A TOML plan, or the folder of a saved study, to show it.", callback=with_home
        ),
    ],
    machine: Machine,
    save: Annotated[
        Path | None, path_option("Keep finished work in this folder, and resume from it.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on the Dask cluster whose scheduler has this address.")
    ] = None,
    table: Table = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Simulate data whose N is known, and measure bias and coverage."""
    with bad_input_exits():
        check_output("--table", table, (".csv",), [str(plan)])
        check_output("--plot", plot, IMAGE_SUFFIXES, [str(plan)])

        from crjax.report.commands.study import StudyReport

        if plan.is_dir():
            if save or scheduler:
                option = command_line(["--save", str(plan)])
                raise ValueError(f"To resume, give the plan file, and {option}.")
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
    files = [(table, report.save_table), (plot, plotting(report.plot))]
    unsaved = [warning for warning in result.warnings if has([warning], Code.UNSAVED)]
    deliver(result.to_dict() if as_json else report, files, failures=unsaved)
