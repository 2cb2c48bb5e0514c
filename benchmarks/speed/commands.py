"""Whole commands on the hares, beside importing JAX and beside Rscript."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from measuring import HARES, run_r

from speed.rows import SpeedRow
from speed.timing import Turn, fewer, r_arguments, take_turns, whole_process

FIT, ANALYZE = ("fit", HARES, "--model", "ho2"), ("analyze", HARES)
COVERAGE = ("analyze", "hares", "--check-coverage")
IN_R = r_arguments("refits.R", HARES, "profile", 0, "once")

import_jax = partial(whole_process, sys.executable, "-c", "import jax")


def command(arguments: tuple[object, ...], cache: str) -> Turn:
    return whole_process(sys.executable, "-m", "crjax", *arguments, CRJAX_CACHE_DIR=cache)


def first_run(arguments: tuple[object, ...]) -> Turn:
    with tempfile.TemporaryDirectory() as cache:
        return command(arguments, cache)


def over_import(job: str, ours: list[Turn], imports: list[Turn], target: float) -> SpeedRow:
    return SpeedRow(job, "`import jax`", ours, imports, at_most=target)


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    has_r = run_r(*IN_R) is not None
    with tempfile.TemporaryDirectory() as cache:
        command(ANALYZE, cache)
        first, imports, warm = take_turns(
            rounds, partial(first_run, ANALYZE), import_jax, partial(command, ANALYZE, cache)
        )
        yield over_import("`crjax analyze`, first run", first, imports, 7)
        yield over_import("`crjax analyze`, cache warm", warm, imports, 2.5)

        command(FIT, cache)
        first, imports, warm, in_r = take_turns(
            rounds,
            partial(first_run, FIT),
            import_jax,
            partial(command, FIT, cache),
            lambda: whole_process("Rscript", *IN_R) if has_r else None,
        )
    yield over_import("`crjax fit`, first run", first, imports, 2)
    yield over_import("`crjax fit`, cache warm", warm, imports, 2)
    yield SpeedRow("`crjax fit`, cache warm", "`Rscript` with `closedpCI.t`", warm, in_r)

    before, first, after = take_turns(
        fewer(rounds), import_jax, partial(first_run, COVERAGE), import_jax
    )
    imports = [
        Turn(one.wall + other.wall, one.cpu + other.cpu).per(2)
        for one, other in zip(before, after, strict=True)
    ]
    yield over_import("`crjax analyze hares --check-coverage`, first run", first, imports, 25)
