"""Reading users' files by general rules: what is unclear is refused, never guessed in silence.

`formats` gives rows of cells, `scan` finds the tables among them, `choose` picks the
columns, and `numbers` and `time` read those.
"""

from sbrctl.tables.rates import read_rates
from sbrctl.tables.series import Series, read_assays, read_oxygen
from sbrctl.tables.table import Hints, TableError

__all__ = [
    "Hints",
    "Series",
    "TableError",
    "read_assays",
    "read_oxygen",
    "read_rates",
]
