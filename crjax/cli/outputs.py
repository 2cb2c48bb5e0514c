"""The files that commands write."""

from pathlib import Path
from typing import Any

from crjax.common.files import check_target, replacing

IMAGE_SUFFIXES = (".png", ".pdf", ".svg")


def check_output(option: str, path: Path | None, suffixes: tuple[str, ...], source: str) -> None:
    """Before the work, so that none is lost to a slip."""
    if path is not None:
        check_target(path, suffixes, "/dev/stdin" if source == "-" else source, option)


def save_figure(figure: Any, path: Path) -> None:
    import matplotlib.pyplot as plt

    try:
        with replacing(path) as partial:
            figure.savefig(partial, format=path.suffix[1:].lower(), dpi=150)
    finally:
        plt.close(figure)
