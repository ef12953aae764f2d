"""What one cell holds, judged by its shape alone."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from sbrctl.tables.time.dates import date_fields, duration_parts, split_stamp


class Kind(Enum):
    NUMBER = "number"
    STAMP = "date and time"
    DATE = "date"
    CLOCK = "time"
    TEXT = "text"
    EMPTY = "empty"


NUMBER = re.compile(
    r"(?P<digits>[-+−–]?\s?(?:\d{1,3}(?:[ '’.,\u00a0\u202f\u2009]\d{3})+(?:[.,]\d*)?"
    r"|\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+−]?\d{1,3})?)"
    r"(?:\s?(?:±|\+/-)\s?\d[\d.,]*)?"
    r"(?:\s*(?P<unit>%[\w .]{0,16}|[mµμunk]?(?:g|mol)\s?/\s?[lL]|pp[mb]|[hk]Pa|mbar|[°º][CF]"
    r"|ms|s|se[cg]s?|mins?|h|hrs?|d|days?|d[ií]as?))?",
    re.ASCII | re.IGNORECASE,
)
_MISSING = re.compile(
    r"[-–—_=*?.#/+~:| ]*|[-+]?(?:nan|inf)|n\.?/?[ad]\.?|s/d|null|none|nil|<na>|nat|\\n"
    r"|#[\w/¡¿ ]+[!?]?(?<=[!?])|#n/[ad]|missing|no data|sin datos?",
    re.IGNORECASE,
)
_SAME_DIGITS = str.maketrans("0123456789", "1111111111")
_LONGEST_VALUE = 80
# East Asian keyboards type a wide twin of each ASCII character.
NARROW = {code + 0xFEE0: code for code in b"0123456789+-.:/%()"}


def kind_of(cell: str) -> Kind:
    if len(cell) > _LONGEST_VALUE:
        return Kind.TEXT if cell.strip("-=_* ") else Kind.EMPTY
    return _kind_of_shape(cell.translate(_SAME_DIGITS))


def is_value(cell: str) -> bool:
    return kind_of(cell) not in (Kind.TEXT, Kind.EMPTY)


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    if _MISSING.fullmatch(shape):
        return Kind.EMPTY
    if NUMBER.fullmatch(shape):
        return Kind.NUMBER
    date, clock = split_stamp(shape)
    if date and date_fields(date) is None:
        return Kind.NUMBER if len(duration_parts(shape)) > 1 else Kind.TEXT
    if clock is None:
        return Kind.DATE if date else Kind.TEXT
    return Kind.STAMP if date else Kind.CLOCK


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Lower case, without accents, subscripts or runs of spaces."""
    letters = unicodedata.normalize("NFKD", text).casefold().replace("μ", "u").replace("−", "-")
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())
