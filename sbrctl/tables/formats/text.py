"""Rows of cells from a text file of unknown encoding, separator and line end."""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

from sbrctl.tables.cells import NARROW, Kind, is_value, kind_of
from sbrctl.tables.headings import is_heading_row, names_time
from sbrctl.tables.table import JOINT, MAX_LINE_CHARS, Row, TableError, quote

SPACES = " "
SAMPLE_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINES_IN_A_CELL = 20
_INVISIBLE = re.compile(f"[\0\x1a\x0c\ufeff\u200b\u200e\u200f{JOINT}]")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [AaPp]\.? ?[Mm]\b\.?)?)')


def _western(error: UnicodeError) -> tuple[str, int]:
    """Files that two programs wrote to are UTF-8 in one place and Windows-1252 in another."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sbrctl-western", _western)


def open_text(stream: BinaryIO, encoding: str | None) -> io.TextIOWrapper:
    sample = stream.read(SAMPLE_BYTES)
    stream.seek(0)
    encoding = encoding or _encoding_of(sample)
    errors = "sbrctl-western" if encoding.startswith("utf-8") else "replace"
    try:
        start = sample[:4096].rstrip(b"\0").decode(encoding, errors)
    except (LookupError, ValueError):
        raise TableError(f"--encoding {quote(encoding)} is unknown: try utf-8 or cp1252.") from None
    if len(re.findall("[\0-\x08\x0e-\x19]", start)) > 2 + len(start) / 50:
        raise TableError("it is neither text nor a spreadsheet. Export the data as CSV or xlsx.")
    return io.TextIOWrapper(stream, encoding, errors, newline=None)


def _encoding_of(sample: bytes) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    start = sample[:4096].rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        width = 32 if min(even, odd) > len(start) / 8 else 16
        return f"utf-{width}-{'be' if start[0] == 0 else 'le'}"
    text = sample.decode("utf-8", "replace")[:-1]
    if text.count("\ufffd") <= len(re.findall("[\x80-\u2fff]", text)):
        return "utf-8"
    if re.search(rb"[\x80-\xff]{4}", sample):
        # Whole words outside ASCII: not a Western code page, so ask the statistics.
        from charset_normalizer import from_bytes

        lines = [line for line in sample.splitlines() if not line.isascii()]
        if best := from_bytes(b"\n".join(lines)[:20_000]).best():
            return best.encoding
    # A few accents are too little for statistics: take the page that makes them likely letters.
    high = bytes(byte for byte in sample[:100_000] if byte > 127)
    return max(
        ("cp1252", "cp850", "mac_roman"),
        key=lambda page: len(re.findall("[áéíóúñÍÓµ°º²³üöä]", high.decode(page, "replace"))),
    )


def text_rows(text: io.TextIOBase) -> tuple[str, Iterator[Row]]:
    """The separator, and the rows with their line numbers."""
    lines = _lines(text)
    sample, size = [], 0
    for line in lines:
        sample.append(line)
        size += len(line) + 20
        if size > SAMPLE_BYTES / 2:
            break
    if sample and (
        declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', sample[0].rstrip("\n"), re.IGNORECASE)
    ):
        separator, sample[0] = declared[1], ""
        if separator == '"':
            raise TableError("line 1 declares the quotation mark as the separator. Remove it.")
    else:
        separator = separator_of(sample)
    return separator, split_lines(_whole_lines(chain(sample, lines), separator), separator)


def _lines(text: io.TextIOBase) -> Iterator[str]:
    number = 0
    while line := text.readline(MAX_LINE_CHARS):
        number += 1
        if not line.isascii():
            line = line.translate(NARROW)
        if _INVISIBLE.search(line):
            line = _INVISIBLE.sub("", line)
        if len(line) >= MAX_LINE_CHARS:
            raise TableError(
                f"line {number} is longer than the limit of {MAX_LINE_CHARS:,} characters. "
                "A table has one row on each line."
            )
        yield line


def _whole_lines(lines: Iterable[str], separator: str) -> Iterator[str]:
    """A logger that lost power leaves half a last line, where 7.25 may have become 7."""
    before = ""
    for line in lines:
        whole = line.endswith("\n") or separator == SPACES or not line[-1:].isdigit()
        cut = (
            not whole
            and before[-2:-1].isdigit()
            and line.count(separator) < before.count(separator)
        )
        yield f"# {line}" if cut else line.rstrip("\n")
        before = line


def separator_of(lines: list[str]) -> str:
    """The one that parts the most lines into values. Commas and spaces also occur inside cells."""
    start = [line[:2000].rstrip("\n") for line in lines[:400] if line.strip()]
    lines = [line[:2000].rstrip("\n") for line in lines if re.search(r"\d", line)]
    lines = lines[:: len(lines) // 300 + 1]
    parted = {}
    for separator in ("\t", ";", "|", ",", SPACES):
        rows = [_split(line, separator) or [] for line in lines]
        parted[separator] = sum(_holds_values(row, separator) for row in rows)
    most = max(parted.values())
    if most == 0:
        return max(",\t;|", key=lambda mark: sum(mark in line for line in lines))
    best = next(separator for separator, count in parted.items() if count >= most / 2)
    if best == SPACES:
        # Spaces would part a time in an unknown spelling into numbers that pass for readings.
        return next((mark for mark in "\t;|," if _parts_headings(start, mark)), SPACES)
    return best


def _parts_headings(lines: list[str], mark: str) -> bool:
    """Whether it parts a heading of time from others, and nearly all the lines below alike."""
    rows = [_split(line, mark) or [] for line in lines]
    for position, row in enumerate(rows):
        if len(row) > 1 and is_heading_row(row) and any(map(names_time, row)):
            below = rows[position + 1 :]
            alike = sum(
                len(cells) == len(row)
                and any(map(is_value, cells))
                and not any(re.fullmatch(r"[-\d.,:/ \t]*\d[ \t]+-?[\d.,]+", c) for c in cells)
                for cells in below
            )
            if alike > 0.8 * len(below):
                return True
    return False


def _holds_values(row: list[str], separator: str) -> bool:
    if separator == "," and any(re.fullmatch(r"\d+[ \t]+-?\d+", cell) for cell in row[1:-1]):
        return False  # decimal commas in columns parted by spaces
    values = sum(map(is_value, row))
    # A time beside a missing value counts too, but not a value padded with separators.
    marked = any(cell and kind_of(cell) is Kind.EMPTY for cell in row)
    return values >= 2 or (values == 1 and marked and separator != SPACES)


def split_lines(lines: Iterable[str], separator: str) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    ahead: deque[tuple[int, str]] = deque()
    while item := (ahead.popleft() if ahead else next(numbered, None)):
        number, line = item
        cells = _split(line, separator)
        if cells is None:
            # An open quotation mark: a cell with line breaks, or a slip that must swallow nothing.
            while len(ahead) < _LINES_IN_A_CELL and (following := next(numbered, None)):
                ahead.append(following)
            end = next((i for i, (_, text) in enumerate(ahead, 1) if '"' in text), 0)
            inside = [text for _, text in list(ahead)[:end]]
            while inside and end < len(ahead) and (line + "".join(inside)).count('"') % 2:
                inside.append(ahead[end][1])
                end += 1
            if inside and (cells := _split(" ".join([line, *inside]), separator)):
                for _ in inside:
                    ahead.popleft()
            else:
                cells = [cell.strip().strip('"') for cell in line.split(separator)]
        yield number, cells


def _split(line: str, separator: str) -> list[str] | None:
    """None where a quotation mark is left open."""
    if separator == SPACES:
        cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
        # In a line of text, wide gaps part the headings and single spaces do not.
        if '"' in line or (cells and is_value(cells[0])) or sum(map(is_value, cells)) > 1:
            return cells
        return re.split(r"\s{2,}|\t", line.strip())
    if '"' not in line and "'" not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        reader = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
        cells = next(reader, [])
    except csv.Error:
        if line.count('"') % 2:
            return None
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            return None
    return [_unwrapped(cell.strip()) for cell in cells]


def _unwrapped(cell: str) -> str:
    """Without the marks that make a spreadsheet take a cell as text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")
