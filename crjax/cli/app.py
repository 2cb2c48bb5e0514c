"""The commands: parse, call the library, print."""

import inspect
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.table import Table
from rich.text import Text

import crjax
from crjax.cli import effort, lists, posteriors, tables
from crjax.cli.console import bad_input_exits, show
from crjax.cli.option_groups import Machine, ModelSettings, Source, with_option_groups
from crjax.cli.options import (
    AsJson,
    BootstrapSeed,
    By,
    Interval,
    Level,
    Method,
    Plot,
    ProfileKind,
    Replicates,
    SimulationSeed,
    Strata,
    bootstrap_options,
    given,
    held_values,
    named_values,
    note_terms,
    path_option,
)
from crjax.cli.outputs import IMAGE_SUFFIXES, check_output, deliver, plotting
from crjax.cli.study import study
from crjax.common.encodings import encodable, encoding_of

_FOR_A_PAGE = " For a page to hand in, add --report report.html."

app = typer.Typer(
    help="Estimate the size of a closed population from histories, counts, marks or removals.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"crjax {crjax.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
@with_option_groups
def analyze(
    source: Source,
    machine: Machine,
    report: Annotated[
        list[Path] | None,
        path_option("Save the report to this .html, .json, .csv or .txt file. Can be repeated."),
    ] = None,
    model: Annotated[
        list[str] | None, typer.Option(help="Fit only this model. Can be repeated.")
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Print the models, tests and methods too.")
    ] = False,
    title: Annotated[str | None, typer.Option(help="A title for the report.")] = None,
    units: Annotated[
        str | None, typer.Option(help="What is counted, in the plural, such as voles.")
    ] = None,
    by: By = None,
    level: Level = 0.95,
    ordered: Annotated[
        bool | None,
        typer.Option(
            "--ordered/--unordered",
            help="Occasions in time, or lists in no order. By default their names decide.",
        ),
    ] = None,
    check_coverage: Annotated[
        bool,
        typer.Option("--check-coverage", help="Simulate: do these intervals cover, on such data?"),
    ] = False,
    replicates: Annotated[
        int | None, typer.Option(help="With --check-coverage: data sets from each model (400).")
    ] = None,
    seed: SimulationSeed = 0,
    as_json: AsJson = False,
) -> None:
    """Fit the main models, and say what N the data support."""
    from crjax.report.layout.document import REPORT_SUFFIXES

    with bad_input_exits():
        for path in report or ():
            check_output("--report", path, REPORT_SUFFIXES, source.file)
        data, (groups,) = source.read_with((), by)
        # A simulation shows its own progress, and so do groups.
        with machine.in_use() if check_coverage or groups else machine.working():
            analysis = crjax.analyze(
                data,
                model or None,
                level=level,
                ordered=ordered,
                check_coverage=check_coverage,
                replicates=replicates,
                seed=seed,
                **given(by=groups or None, title=title, units=units),
            )
    files = [(path, analysis.save) for path in report or ()]
    more = "For the details, add --full." + _FOR_A_PAGE * (not report)
    shown = analysis.to_dict() if as_json else analysis._for_terminal(full, more)
    deliver(shown, files, announce=True)


@app.command()
@with_option_groups
def fit(
    source: Source,
    machine: Machine,
    settings: ModelSettings,
    model: Annotated[
        str | None,
        typer.Option(
            help="A name from 'crjax models', or terms: [12,3]. For --formula, capture or removal."
        ),
    ] = None,
    method: Method = "conditional",
    level: Level = 0.95,
    profile: ProfileKind = "G2",
    by: By = None,
    strata: Strata = None,
    per: Annotated[
        str | None, typer.Option(help="For removals: give densities, by this column of areas.")
    ] = None,
    table: Annotated[Path | None, path_option("Save the strata to this .csv file.")] = None,
    fixed: Annotated[
        list[str] | None,
        typer.Option(help="Hold a parameter, as in sigma=0.5 or p=0.1,0.3. Can be repeated."),
    ] = None,
    coefficients: Annotated[
        bool, typer.Option("--coefficients", help="Show each parameter's error and interval.")
    ] = False,
    bootstrap: Replicates = None,
    resample: Annotated[
        str | None, typer.Option(help="buckland-garthwaite (default), parametric or conditional.")
    ] = None,
    interval: Interval = None,
    probabilities: Annotated[
        bool, typer.Option("--probabilities", help="Show the chance of capture on each occasion.")
    ] = False,
    at: Annotated[
        list[str] | None,
        typer.Option(help="Show those at these covariates, as in weight=10,20. Can be repeated."),
    ] = None,
    estimate_c_hat: Annotated[
        int | None, typer.Option(help="Estimate overdispersion from this many simulations.")
    ] = None,
    seed: BootstrapSeed = None,
    plot: Annotated[
        Path | None,
        path_option("Save the probabilities, the strata or the profile: .png, .pdf, .svg."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit one model, with its profile interval."""
    with bad_input_exits():
        check_output("--plot", plot, IMAGE_SUFFIXES, source.file)
        check_output("--table", table, (".csv",), source.file)
        is_for_c_hat = bootstrap is None and estimate_c_hat is not None
        resampling = bootstrap_options(
            bootstrap, resample, interval, None if is_for_c_hat else seed
        )
        extras = strata, per, table, coefficients, probabilities, at, plot
        if by and (any(extras) or (bootstrap, estimate_c_hat) != (None, None)):
            raise ValueError(
                "--by gives profile intervals, and takes no --bootstrap or --strata, nor "
                "--per, --table, --coefficients, --probabilities, --estimate-c-hat or --plot."
            )
        if model is None and settings.formula is None:
            raise ValueError("Give a model with --model, or a formula of capture with --formula.")
        held, points = held_values(fixed or []), named_values("--at", at)
        columns = [*getattr(settings.build(model), "covariates", ()), *filter(None, [per])]
        data, (by, strata) = source.read_with(columns, by, strata)
        chosen = settings.build(model, data)
        note_terms(data, chosen)

        from crjax.inference.compare.groups import group_rows
        from crjax.report.commands.by_group import GroupFitsReport
        from crjax.report.commands.fit import FitReport

        if by:
            with machine.working():
                rows = group_rows(data, [chosen], by, method, level, profile, held)
            grouped = GroupFitsReport(data, by, rows, level)
            return show(grouped.to_dict() if as_json else grouped)
        with machine.working():
            fitted = crjax.fit(data, chosen, method=method, fixed=held)
            chances = fitted.probabilities(points, level=level) if probabilities or at else None
            limits = fitted.profile(level=level, kind=profile)
        resampled = extra = None
        with machine.in_use():
            if bootstrap is not None:
                resampled = fitted.bootstrap(bootstrap, level=level, **resampling)
            if estimate_c_hat is not None:
                extra = fitted.c_hat(estimate_c_hat, seed=seed)
        shown = tuple(strata), coefficients, chances, extra, per
        report = FitReport(fitted, limits, resampled, *shown)
        content = report.to_dict()
    files = [(table, report.save), (plot, plotting(report.plot))]
    return deliver(content if as_json else report, files)


for command in (tables.compare, tables.average, tables.estimate):
    app.command()(with_option_groups(command))
app.command()(tables.petersen)
app.command()(with_option_groups(lists.search))
app.command()(with_option_groups(lists.sensitivity))
app.command()(with_option_groups(posteriors.sample))


@app.command()
@with_option_groups
def diagnose(
    source: Source,
    machine: Machine,
    plot: Plot = None,
    level: Level = 0.95,
    seed: SimulationSeed = 0,
    as_json: AsJson = False,
) -> None:
    """Test whether units are equally catchable, and say which estimate follows."""
    with bad_input_exits():
        check_output("--plot", plot, IMAGE_SUFFIXES, source.file)
        data = source.read()
        with machine.working():
            diagnosis = crjax.diagnose(data, level=level, seed=seed)
    deliver(diagnosis.to_dict() if as_json else diagnosis, [(plot, plotting(diagnosis.plot))])


app.command()(with_option_groups(tables.closure))
app.command()(with_option_groups(effort.rarefy))
app.command()(with_option_groups(effort.plan))
app.command()(with_option_groups(study))


@app.command()
def models(as_json: AsJson = False) -> None:
    """List the models."""
    from crjax.common.formatting import FORMAT_VERSION
    from crjax.models.registry import ALIASES, MODELS, WITH_FORMULA

    rows: list[dict[str, Any]] = [
        {
            "name": name,
            "aliases": [alias for alias, target in ALIASES.items() if target == name],
            "data": model.data_type.__name__.lower(),
            "description": (inspect.getdoc(model) or "").partition("\n")[0],
        }
        for name, model in (MODELS | WITH_FORMULA).items()
    ]
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    for row in rows:
        aliases = "".join(f" ({alias})" for alias in row["aliases"])
        table.add_row(row["name"] + aliases, encodable(row["description"], encoding_of(sys.stdout)))
    table.add_row(Text("[12,3,4]"), "Any hierarchical log-linear model, by its highest terms.")
    show({"format_version": FORMAT_VERSION, "models": rows} if as_json else table)
