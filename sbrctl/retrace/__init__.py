"""What a reactor did, retraced from a log that was made without sbrctl.

`steps` says what is known between two rows, `batches` finds the fills, `settling` stands in for a
missing air column, and `volumes` adds what was fed and drawn. `logs` calls them in turn.
"""

from sbrctl.retrace.logs import retrace_cycles, retrace_dose
from sbrctl.retrace.retraced import Retraced

__all__ = ["Retraced", "retrace_cycles", "retrace_dose"]
