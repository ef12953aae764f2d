"""The least and greatest value of an expression over a box, by interval branch and bound.

Unlike a search, it cannot miss a narrow peak: the bounds always enclose the true extremes.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from sbrctl.errors import UserError
from sbrctl.estimation.compiled import Array
from sbrctl.model.growth import Value

Range: TypeAlias = tuple[Any, Any]  # arrays of lower and upper ends

TOLERANCE = 1e-3  # of the range, or of the extreme itself where that is smaller
MOST_BOXES = 20_000
MOST_ROUNDS = 80
ROUNDING = 1e-12


def extremes(expression: Value, variables: Value, low: Array, high: Array) -> tuple[float, float]:
    """Bounds that enclose a scalar expression. They are infinite where it has a pole."""
    if expression.is_constant():
        return float(expression), float(expression)
    enclose = _enclosure(ca.Function("f", [variables], [expression]))
    names = {symbol.name() for symbol in ca.symvar(expression)}
    axes = [i for i in range(low.size) if variables[i].name() in names and high[i] > low[i]]

    lows, highs = low[:, None].copy(), high[:, None].copy()
    least = lower = np.inf
    greatest = upper = -np.inf
    for count in range(MOST_ROUNDS):
        points = np.hstack([lows, highs, (lows + highs) / 2])
        below, above = enclose(np.hstack([lows, points]), np.hstack([highs, points]))
        boxes = lows.shape[1]
        least, greatest = min(least, above[boxes:].min()), max(greatest, below[boxes:].max())
        below, above, span = below[:boxes], above[:boxes], abs(greatest - least)
        loose = (below < least - _slack(least, span)) | (above > greatest + _slack(greatest, span))
        if not axes or count == MOST_ROUNDS - 1 or loose.sum() > MOST_BOXES:
            loose[:] = False
        lower = below[~loose].min(initial=lower)
        upper = above[~loose].max(initial=upper)
        if not loose.any():
            break
        lows, highs = _halve(lows[:, loose], highs[:, loose], axes[count % len(axes)])
    return float(lower - ROUNDING * abs(lower)), float(upper + ROUNDING * abs(upper))


def _slack(extreme: float, span: float) -> float:
    if not np.isfinite(span):
        return 0.0
    return TOLERANCE * max(min(span, 10 * abs(extreme)), 1e-3 * span, 1e-6 * abs(extreme))


def _halve(lows: Array, highs: Array, axis: int) -> tuple[Array, Array]:
    raised, lowered = lows.copy(), highs.copy()
    raised[axis] = lowered[axis] = (lows[axis] + highs[axis]) / 2
    return np.hstack([lows, raised]), np.hstack([lowered, highs])


def _enclosure(function: ca.Function) -> Callable[[Array, Array], Range]:
    """The function's own instructions, run on intervals."""
    program = []
    # For each slot of the work vector: the instruction that filled it, and a sum's two terms.
    source: dict[int, int] = {}
    terms: dict[int, list[int]] = {}
    for index in range(function.n_instructions()):
        code = function.instruction_id(index)
        if code not in (*OPERATIONS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT):
            name = next(n for n in dir(ca) if n.startswith("OP_") and getattr(ca, n) == code)
            raise UserError(
                f"The rates use {name[3:].lower()}, which cannot be bounded. Write them with "
                "+ − × ÷, powers, sqrt, exp, log, tanh, fabs, fmin, fmax and if_else."
            )
        constant = function.instruction_constant(index) if code == ca.OP_CONST else 0.0
        operands, results = function.instruction_input(index), function.instruction_output(index)
        if code in OPERATIONS or code == ca.OP_OUTPUT:
            operands = [source[slot] for slot in operands]
        operation = OPERATIONS.get(code)
        if code == ca.OP_ADD:
            terms[index] = operands
        elif code == ca.OP_DIV and operands[0] in terms.get(operands[1], ()):
            other = sum(terms[operands[1]]) - operands[0]
            operation, operands = _share, [operands[0], other]
        source[results[0]] = index
        program.append((operation, operands, np.float64(constant)))

    def enclose(lows: Array, highs: Array) -> Range:
        work: list[Range] = []
        with np.errstate(all="ignore"):
            for operation, operands, constant in program[:-1]:
                if operation:
                    work.append(operation(*(work[operand] for operand in operands)))
                elif operands:
                    work.append((lows[operands[1]], highs[operands[1]]))
                else:
                    work.append((constant, constant))
        below, above = work[program[-1][1][0]]
        return np.where(np.isnan(below), -np.inf, below), np.where(np.isnan(above), np.inf, above)

    return enclose


def _multiply(a: Range, b: Range) -> Range:
    one, two, three, four = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return (
        np.minimum(np.minimum(one, two), np.minimum(three, four)),
        np.maximum(np.maximum(one, two), np.maximum(three, four)),
    )


def _invert(a: Range) -> Range:
    apart = (a[0] > 0) | (a[1] < 0)
    return np.where(apart, 1 / a[1], -np.inf), np.where(apart, 1 / a[0], np.inf)


def _share(a: Range, b: Range) -> Range:
    """a/(a + b). CasADi's derivative of fmin has this form, and plain division would see 0/0."""
    plain = _multiply(a, _invert((a[0] + b[0], a[1] + b[1])))
    monotone = (a[0] >= 0) & (b[0] >= 0)
    return (
        np.where(monotone, np.where(a[0] > 0, a[0] / (a[0] + b[1]), 0), plain[0]),
        np.where(monotone, np.where(a[1] > 0, a[1] / (a[1] + b[0]), 0), plain[1]),
    )


def _absolute(a: Range) -> Range:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _power(a: Range, b: Range) -> Range:
    """Defined for a base of 0 or more. CasADi writes whole powers as products."""
    corners = np.array(np.broadcast_arrays(*(base**exponent for base in a for exponent in b)))
    return np.where(a[0] >= 0, corners.min(axis=0), np.nan), corners.max(axis=0)


def _rising(function: Callable[..., Any]) -> Callable[..., Range]:
    return lambda *ranges: (
        function(*(each[0] for each in ranges)),
        function(*(each[1] for each in ranges)),
    )


def _gated(condition: Range, a: Range) -> Range:
    on, off = condition[0] > 0, condition[1] <= 0
    return (
        np.where(on, a[0], np.where(off, 0, np.minimum(a[0], 0))),
        np.where(on, a[1], np.where(off, 0, np.maximum(a[1], 0))),
    )


OPERATIONS: dict[int, Callable[..., Range]] = {
    ca.OP_ADD: _rising(np.add),
    ca.OP_SUB: lambda a, b: (a[0] - b[1], a[1] - b[0]),
    ca.OP_NEG: lambda a: (-a[1], -a[0]),
    ca.OP_TWICE: lambda a: (2 * a[0], 2 * a[1]),
    ca.OP_MUL: _multiply,
    ca.OP_INV: _invert,
    ca.OP_DIV: lambda a, b: _multiply(a, _invert(b)),
    ca.OP_FABS: _absolute,
    ca.OP_SQ: lambda a: _rising(np.square)(_absolute(a)),
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_SQRT: _rising(np.sqrt),
    ca.OP_EXP: _rising(np.exp),
    ca.OP_LOG: _rising(np.log),
    ca.OP_TANH: _rising(np.tanh),
    ca.OP_SIGN: _rising(np.sign),
    ca.OP_FMIN: _rising(np.minimum),
    ca.OP_FMAX: _rising(np.maximum),
    ca.OP_LE: lambda a, b: (1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])),
    ca.OP_LT: lambda a, b: (1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])),
    ca.OP_NOT: lambda a: (1 - a[1], 1 - a[0]),
    ca.OP_IF_ELSE_ZERO: _gated,
}
