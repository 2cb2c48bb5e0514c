"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Replicates = Annotated[int | None, typer.Option(help="Add a bootstrap of this many replicates.")]
Interval = Annotated[str | None, typer.Option(help="percentile (default) or bca.")]
BootstrapSeed = Annotated[int | None, typer.Option(help="Makes the bootstrap repeatable.")]
SimulationSeed = Annotated[int, typer.Option(help="Fixes whatever is simulated.")]
Plot = Annotated[Path | None, typer.Option(help="Save the plots to this .png, .pdf or .svg file.")]
Level = Annotated[float, typer.Option(help="The level of the intervals.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]


def bootstrap_options(
    replicates: int | None, resample: str | None, interval: str | None, seed: int | None
) -> dict[str, Any]:
    options = given(resample=resample, interval=interval, seed=seed)
    if options and replicates is None:
        raise ValueError(f"--{next(iter(options))} applies only with --bootstrap.")
    return options


def named_priors(settings: list[str]) -> dict[str, str]:
    priors: dict[str, str] = {}
    for setting in settings:
        name, _, text = map(str.strip, setting.partition("="))
        if not (name and text):
            raise ValueError(f"--prior takes NAME=PRIOR, such as N=uniform; not {setting!r}.")
        if name in priors:
            raise ValueError(f"--prior is given twice for {name}.")
        priors[name] = text
    return priors


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
