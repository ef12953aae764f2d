"""Rows of cells from xlsx, xls and ods workbooks, and from the HTML or XML saved as "xls"."""

import io
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from html.parser import HTMLParser
from itertools import groupby
from typing import BinaryIO

from sbrctl.tables.cells import NARROW
from sbrctl.tables.formats import sheet_dump
from sbrctl.tables.table import JOINT, MAX_COLUMNS, MAX_UNPACKED_BYTES, Row, TableError

ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
TIMEOUT_S = 300
_DAMAGED = (
    "the workbook is damaged, has a password, or has cells so far apart that it needs over "
    f"{sheet_dump.MEMORY_BYTES >> 30} GB. Save its table as CSV."
)


def workbook_sheets(stream: BinaryIO) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each sheet's name and rows."""
    content = stream.read()
    if content.startswith(ZIP):
        _check_archive(content)
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as cells:
        try:
            subprocess.run(
                [sys.executable, "-P", sheet_dump.__file__],
                input=content,
                stdout=cells,
                stderr=subprocess.DEVNULL,
                timeout=TIMEOUT_S,
                check=True,
            )
        except subprocess.SubprocessError:
            raise TableError(_DAMAGED) from None
        cells.seek(0)
        for name, rows in groupby(_named_rows(cells), key=lambda item: item[0]):
            yield name, (row for _, row in rows)


def _named_rows(lines: Iterator[str]) -> Iterator[tuple[str, Row]]:
    name, number = "", 0
    for line in lines:
        if line.startswith(sheet_dump.NEW_SHEET):
            name, number = line[1:-1], 0
        else:
            number += 1
            yield name, (number, line[:-1].translate(NARROW).split(JOINT))


def _check_archive(content: bytes) -> None:
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise TableError(_DAMAGED) from None
    if not any(m.filename == "content.xml" or m.filename.startswith("xl") for m in members):
        raise TableError("it is an archive or a document, not a workbook. Give the table itself.")
    unpacked = sum(member.file_size for member in members)
    if unpacked > MAX_UNPACKED_BYTES:
        raise TableError(
            f"the workbook unpacks to {unpacked / 1e6:,.0f} MB, over the limit of "
            f"{MAX_UNPACKED_BYTES / 1e6:.0f} MB. Save the part that you need as CSV."
        )


class _Markup(HTMLParser):
    """HTML's tr and td, and the Row and Cell of Excel's XML."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.cells: list[str] = []
        self.line = 1
        self.filling: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {key: min(int(v[:6]), MAX_COLUMNS + 1) for key, v in attrs if v and v.isdecimal()}
        if tag in ("tr", "row"):
            self.end_row()
            self.line = self.getpos()[0]
        elif tag in ("td", "th", "cell") and len(self.cells) <= MAX_COLUMNS:
            self.cells += [""] * (given.get("ss:index", 0) - 1 - len(self.cells))
            self.filling = len(self.cells)
            self.cells += [""] * max(given.get("colspan", 1), given.get("ss:mergeacross", 0) + 1)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "cell"):
            self.filling = None

    def handle_data(self, data: str) -> None:
        if self.filling is not None:
            self.cells[self.filling] += data

    def end_row(self) -> None:
        self.rows.append((self.line, [" ".join(cell.split()) for cell in self.cells]))
        self.cells, self.filling = [], None


def markup_rows(text: io.TextIOBase) -> Iterator[Row]:
    parser = _Markup()
    while piece := text.read(1 << 20):
        try:
            parser.feed(piece)
        except (AssertionError, ValueError):  # how html.parser refuses a broken declaration
            raise TableError("its HTML or XML is damaged. Save the table as CSV.") from None
        yield from parser.rows
        parser.rows.clear()
    parser.end_row()
    yield from parser.rows
