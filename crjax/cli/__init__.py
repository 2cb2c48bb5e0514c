"""The command line. JAX loads only once a command needs it."""

from crjax.cli.app import app

__all__ = ["main"]


def main() -> None:
    app(prog_name="crjax")
