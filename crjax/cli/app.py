"""The commands: parse, call the library, print."""

import inspect
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

import crjax

if TYPE_CHECKING:
    from crjax.data import Data

app = typer.Typer(
    help="Estimate the size of a closed population from capture histories.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A CSV file of 0/1 histories, or a bundled data set such as 'hares'."
    ),
]
Columns = Annotated[
    str | None,
    typer.Option(help="The occasions in order, separated by commas. Default: all but the count."),
]
Count = Annotated[
    str | None, typer.Option(help="The column of counts. Default: count, freq, frequency or n.")
]
Complete = Annotated[
    bool | None,
    typer.Option(
        "--complete/--incomplete",
        help="An all-zero history counts the units never seen / is left out.",
        show_default=False,
    ),
]
Level = Annotated[float, typer.Option(help="The confidence level.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
NoCache = Annotated[
    bool, typer.Option("--no-cache", envvar="CRJAX_NO_CACHE", help="Keep no compiled code on disk.")
]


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
def analyze(
    file: File,
    model: Annotated[
        list[str] | None, typer.Option(help="Fit only this model. Can be repeated.")
    ] = None,
    level: Level = 0.95,
    columns: Columns = None,
    count: Count = None,
    complete: Complete = None,
    as_json: AsJson = False,
    no_cache: NoCache = False,
) -> None:
    """Fit the models side by side, with intervals and a plain reading."""
    with _bad_input_exits():
        data = _read(file, columns, count, complete)
        with _working(no_cache):
            analysis = crjax.analyze(data, model or None, level=level)
    _print(analysis.to_dict() if as_json else analysis)


@app.command()
def fit(
    file: File,
    model: Annotated[str, typer.Option(help="A name from 'crjax models'.")],
    method: Annotated[
        str, typer.Option(help="conditional, unconditional or integer.")
    ] = "conditional",
    level: Level = 0.95,
    profile: Annotated[str, typer.Option(help="The kind of profile: G2 or multinomial.")] = "G2",
    nodes: Annotated[
        int | None, typer.Option(help="Fixed Gauss-Hermite nodes, to reproduce published fits.")
    ] = None,
    classes: Annotated[int | None, typer.Option(help="Classes of the latent-class model.")] = None,
    bootstrap: Annotated[
        int | None, typer.Option(help="Add a bootstrap of this many replicates.")
    ] = None,
    resample: Annotated[
        str | None, typer.Option(help="buckland-garthwaite (default), parametric or conditional.")
    ] = None,
    interval: Annotated[str | None, typer.Option(help="percentile (default) or bca.")] = None,
    seed: Annotated[int | None, typer.Option(help="Makes the bootstrap repeatable.")] = None,
    columns: Columns = None,
    count: Count = None,
    complete: Complete = None,
    as_json: AsJson = False,
    no_cache: NoCache = False,
) -> None:
    """Fit one model, with its profile interval."""
    with _bad_input_exits():
        resampling = _given(resample=resample, interval=interval, seed=seed)
        if resampling and bootstrap is None:
            raise ValueError(f"--{next(iter(resampling))} applies only with --bootstrap.")
        data = _read(file, columns, count, complete)

        from crjax.models.registry import build
        from crjax.report.single import FitReport

        with _working(no_cache):
            fitted = crjax.fit(
                data, build(model, **_given(nodes=nodes, classes=classes)), method=method
            )
            limits = fitted.profile(level=level, kind=profile)
        resampled = None
        if bootstrap is not None:
            resampled = fitted.bootstrap(bootstrap, level=level, **resampling)
    report = FitReport(fitted, limits, resampled)
    _print(report.to_dict() if as_json else report)


@app.command()
def models(as_json: AsJson = False) -> None:
    """List the models."""
    from crjax.common.formatting import FORMAT_VERSION
    from crjax.models.registry import ALIASES, MODELS

    rows: list[dict[str, Any]] = [
        {
            "name": name,
            "aliases": [alias for alias, target in ALIASES.items() if target == name],
            "data": model.data_type.__name__.lower(),
            "description": (inspect.getdoc(model) or "").partition("\n")[0],
        }
        for name, model in MODELS.items()
    ]
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    for row in rows:
        aliases = "".join(f" ({alias})" for alias in row["aliases"])
        table.add_row(row["name"] + aliases, row["description"])
    _print({"format_version": FORMAT_VERSION, "models": rows} if as_json else table)


def _read(file: str, columns: str | None, count: str | None, complete: bool | None) -> "Data":
    names = None if columns is None else [name.strip() for name in columns.split(",")]
    if file in crjax.datasets.names() and not Path(file).is_file():
        if names is None and count is None and complete is None:
            return crjax.datasets.load(file)
        file = str(Path(crjax.datasets.__file__).with_name(f"{file}.csv"))
    return crjax.read(file, columns=names, count=count, complete=complete)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


@contextmanager
def _bad_input_exits() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        typer.echo(f"crjax: {error}", err=True)
        raise typer.Exit(2) from None


@contextmanager
def _working(no_cache: bool) -> Iterator[None]:
    if not no_cache:
        crjax.enable_cache()
    if not sys.stderr.isatty():
        yield
        return
    with Console(stderr=True).status("Fitting. A new shape of table takes longer: it is compiled."):
        yield


def _print(result: Any) -> None:
    if isinstance(result, dict):
        typer.echo(json.dumps(result, indent=2, allow_nan=False))
    else:
        Console(highlight=False, width=None if sys.stdout.isatty() else 100).print(result)
