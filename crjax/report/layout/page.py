"""A report as HTML that needs no other file, runs no script and fetches nothing."""

import base64
import io
from functools import cache
from typing import Any

import matplotlib.style
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.figure import Figure

from crjax.common.formatting import printable
from crjax.report.layout.document import Chart, Document

# Whatever the user's own settings are, and with the same bytes for the same plot.
_STYLE: list[Any] = ["default", {"svg.hashsalt": "crjax", "font.size": 9.5}]


def page(document: Document) -> str:
    return _template("page.html.jinja").render(document=document)


def fragment(document: Document) -> str:
    """For a notebook. Its styles apply within it alone."""
    return _template("report.html.jinja").render(document=document)


@cache
def _template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("crjax.report.layout"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_without_controls,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["image"] = _image
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.globals["zip"] = zip
    return environment.get_template(name)


def _without_controls(value: object) -> Any:
    if hasattr(value, "__html__") or not isinstance(value, str):
        return value
    return "\n".join(map(printable, value.split("\n")))


def _image(chart: Chart, width: float) -> str:
    """An image and not inline SVG, so that no plot's ids or styles can reach the page."""
    buffer = io.BytesIO()
    with matplotlib.style.context(_STYLE):
        figure = Figure(figsize=(width, chart.height), layout="constrained")
        chart.draw(figure.subplots())
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
