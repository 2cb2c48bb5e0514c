"""The forms that a report takes: printed, in a notebook, and as a file."""

import json
import os
from abc import ABC, abstractmethod
from pathlib import Path

from rich.console import RenderableType

from crjax.common.files import check_target, replacing
from crjax.common.formatting import Record
from crjax.data import Data
from crjax.report.layout import text
from crjax.report.layout.document import REPORT_SUFFIXES, Document

_MORE = 'For the details, print its .full(). For a page to hand in, .save("report.html").'


class Report(ABC):
    @property
    @abstractmethod
    def _data(self) -> Data: ...

    @property
    @abstractmethod
    def _document(self) -> Document: ...

    @abstractmethod
    def _spreadsheet(self) -> str: ...

    @abstractmethod
    def to_dict(self) -> Record: ...

    def full(self) -> str:
        """The whole report as text. Printing the result itself gives only its first page."""
        return text.plain(text.report(self._document))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report as .html, .json or .txt, or its figures as .csv."""
        path = Path(path)
        for file in (None, *self._data._origin.files):
            check_target(path, REPORT_SUFFIXES, file, "The report")
        match path.suffix.lower():
            case ".json":
                content = json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"
            case ".txt":
                content = text.plain(text.report(self._document), "utf-8") + "\n"
            case ".csv":
                content = self._spreadsheet()
            case _:
                from crjax.report.layout.page import page

                content = page(self._document)
        with replacing(path) as partial:
            partial.write_bytes(content.encode())

    def _repr_html_(self) -> str:
        from crjax.report.layout.page import fragment

        return fragment(self._document)

    def _for_terminal(self, is_full: bool, more: str) -> RenderableType:
        return text.report(self._document) if is_full else text.in_brief(self._document, more)

    def __rich__(self) -> RenderableType:
        return text.in_brief(self._document, _MORE)

    def __repr__(self) -> str:
        return text.plain(self)
