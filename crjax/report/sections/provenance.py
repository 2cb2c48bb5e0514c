"""What it takes to repeat an analysis: the file, the versions, the seed and the command."""

import platform
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module

from crjax._version import __version__
from crjax.common import shell
from crjax.common.formatting import Record
from crjax.data import Data
from crjax.data.origin import Origin
from crjax.reading.request import flags
from crjax.report.findings import USUAL_LEVEL, Settings

_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy")


def provenance(
    data: Data, settings: Settings, ordered: bool | None, by: Sequence[str] = ()
) -> Record:
    origin, decided = data._origin, replace(settings, ordered=ordered)
    libraries = {name: import_module(name).__version__ for name in _LIBRARIES}
    return {
        **_files(origin),
        "credit": origin.credit,
        "versions": {"crjax": __version__, "python": platform.python_version(), **libraries},
        "seed": settings.seed,
        "command": _command(origin, decided, by) or _call(decided, by),
    }


def _files(origin: Origin) -> Record:
    if not origin.registers:
        return {"source": origin.source, "sha256": origin.sha256}
    registers = [{"name": name, **_files(one)} for name, one in origin.registers.items()]
    digests = [f"{one['sha256']} ({one['name']})" for one in registers if one["sha256"]]
    return {"source": None, "sha256": ", ".join(digests) or None, "registers": registers}


def _command(origin: Origin, settings: Settings, by: Sequence[str]) -> str | None:
    """None if the data or the models were made in Python."""
    models = settings.models or ()
    files, redirect = _input(origin)
    if not files or not all(isinstance(model, str) for model in models):
        return None
    words = ["crjax", "analyze", *files]
    words += flags(dict(origin.options))
    words += [word for name in by for word in ("--by", name)]
    words += [word for model in models for word in ("--model", str(model))]
    words += ["--level", str(settings.level)] * (settings.level != USUAL_LEVEL)
    if settings.ordered is not None:
        words.append("--ordered" if settings.ordered else "--unordered")
    words += [word for name, said in _wording(settings).items() for word in (f"--{name}", said)]
    if settings.replicates is not None:
        words += ["--check-coverage", "--replicates", str(settings.replicates)]
    return shell.command_line([*words, "--seed", str(settings.seed)]) + redirect


def _wording(settings: Settings) -> dict[str, str]:
    given = {"title": settings.title, "units": settings.units}
    return {name: said for name, said in given.items() if said and said != getattr(Settings, name)}


def _input(origin: Origin) -> tuple[list[str], str]:
    """The arguments that name the data, if any can, and what must follow the command."""
    if (source := origin.source) is None:
        paths = {name: one.source for name, one in origin.registers.items()}
        if None in paths.values() or any(name.startswith("-") for name in paths):
            return [], ""
        return [f"{name}={'FILE' if path == '-' else path}" for name, path in paths.items()], ""
    if source != "-":
        return ["./" * source.startswith("-") + source], ""
    # PowerShell has no < to redirect with.
    return (["FILE"], "") if shell.on_windows() else (["-"], " < FILE")


def _call(settings: Settings, by: Sequence[str]) -> str:
    options: Record = {
        "models": settings.models,
        "level": settings.level,
        "ordered": settings.ordered,
        **_wording(settings),
    }
    if by:
        options |= {"by": by}
    if settings.replicates is not None:
        options |= {"check_coverage": True, "replicates": settings.replicates}
    given = "".join(f"{name}={value!r}, " for name, value in options.items() if value is not None)
    return f"crjax.analyze(data, {given}seed={settings.seed})"
