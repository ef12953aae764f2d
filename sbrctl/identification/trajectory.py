"""The balances along a grid, at the data's times, with exact sensitivities."""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy import sparse

from sbrctl.identification.oxygen.balance import advance
from sbrctl.identification.problem import Problem, Solution, Symbols, Values, call
from sbrctl.identification.profiles import correlation_length
from sbrctl.identification.result import Floats
from sbrctl.identification.solve import settled
from sbrctl.model.growth import GrowthLaw, Value

MOST_DELAY_S = 120.0
_TINY = 1e-10
_MOST_FEED_CHANGES = 4000
_FINEST = 8
_BLOCK = 50


@dataclass(frozen=True)
class Feed:
    """The reactor's volume at each of `time`, rising in a straight line between them."""

    time: Floats
    volume: Floats


class _Stepper:
    """A step applied along a grid, in blocks: CasADi would take long to unroll every grid anew."""

    def __init__(self, z: ca.SX, inputs: ca.SX, first: ca.SX, before: ca.SX, after: ca.SX) -> None:
        self.first = ca.Function("first", [z], [ca.densify(first)])
        step = ca.Function("step", [before, ca.vertcat(inputs, z)], [ca.densify(after)])
        self.block = step.mapaccum("block", _BLOCK, {"base": -1})

    def __call__(self, z: Floats, inputs: Floats) -> Floats:
        """A row for the start, and one after each row of `inputs`."""
        first, count = call(self.first, z)[0], len(inputs)
        padded = np.full((count + -count % _BLOCK, inputs.shape[1] + len(z)), _TINY)
        padded[:count, : inputs.shape[1]], padded[:, inputs.shape[1] :] = inputs, z
        rows = np.empty((len(padded) + 1, first.size))
        rows[0] = first
        buffer, run = self.block.buffer()
        for at in range(0, count, _BLOCK):
            buffer.set_arg(0, rows[at].data)
            buffer.set_arg(1, padded[at : at + _BLOCK].reshape(-1).data)
            buffer.set_res(0, rows[at + 1 : at + 1 + _BLOCK].reshape(-1).data)
            run()
        return rows[: count + 1]


class Trajectory:
    """One state of the balances at the data's times, with its derivatives by the unknowns."""

    def __init__(
        self,
        symbols: Symbols,
        law: GrowthLaw,
        values: Values,
        initial: Values,
        output: str,
        time: Floats,
        steps: int,
        grows: bool = False,
        feed: Feed | None = None,
    ) -> None:
        z, width = symbols.z, symbols.z.numel()
        # The output comes first, and a biomass that cannot change is no state.
        names = [output, *(n for n in initial if n != output and (n != "biomass" or grows or feed))]
        state, inputs = ca.SX.sym("state", len(names)), ca.SX.sym("inputs", 2)
        now = initial | dict(zip(names, ca.vertsplit(state), strict=True))
        new = advance(now, inputs[0], inputs[1] if feed else 0, law, values, grows)
        following = ca.cse(ca.vertcat(*(new[name] for name in names)))
        start = ca.SX(ca.vertcat(*(initial[name] for name in names)))
        self._plain = _Stepper(z, inputs, start, state, following)

        # Each state is carried with its derivatives, as a column of 1 + width numbers.
        slopes = ca.SX.sym("slopes", width, len(names))
        partials = ca.jacobian(following, ca.vertcat(state, z)).T
        carried = ca.mtimes(slopes, partials[: len(names), :]) + partials[len(names) :, :]
        self._sensitive = _Stepper(
            z,
            inputs,
            ca.vec(ca.horzcat(start, ca.jacobian(start, z)).T),
            ca.vec(ca.vertcat(state.T, slopes)),
            ca.vec(ca.vertcat(following.T, carried)),
        )
        self.time, self.feed = time, feed
        self.grid = _Grid(time, steps, feed)

    def line(self, z: Floats) -> tuple[Floats, Floats]:
        return self.grid.knots, self._sensitive(z, self.grid.inputs)[:, : 1 + len(z)]

    def at_data(self, z: Floats) -> Floats:
        return self.grid.to_data @ self.line(z)[1]

    def predict(self, z: Floats, grid: "_Grid | None" = None) -> Floats:
        grid = grid or self.grid
        return grid.to_data @ self._plain(z, grid.inputs)[:, 0]

    def finer(self, factor: int) -> "_Grid":
        return _Grid(self.time, self.grid.steps * factor, self.feed)


class Delayed(Trajectory):
    """A batch that is dosed `delay_s` after the log's first row: before it, if negative."""

    def __init__(
        self,
        symbols: Symbols,
        law: GrowthLaw,
        values: Values,
        initial: Values,
        output: str,
        time: Floats,
        steps: int,
        grows: bool,
        delay_s: Value,
    ) -> None:
        span = np.array([0, time[-1] + MOST_DELAY_S / 3600])
        super().__init__(symbols, law, values, initial, output, span, steps, grows)
        delay = ca.SX(delay_s) / 3600
        row = ca.densify(ca.vertcat(delay, ca.gradient(delay, symbols.z)))
        self._delay, self._logged = ca.Function("delay", [symbols.z], [row]), time

    def line(self, z: Floats) -> tuple[Floats, Floats]:
        time = np.linspace(0, self._logged[-1], self.grid.steps + 1)
        return time, self._at(time, z)

    def at_data(self, z: Floats) -> Floats:
        return self._at(self._logged, z)

    def predict(self, z: Floats, grid: "_Grid | None" = None) -> Floats:
        grid = grid or self.grid
        since = self._logged - call(self._delay, z)[0][0, 0]
        return np.interp(since, grid.knots, self._plain(z, grid.inputs)[:, 0])

    def _at(self, time: Floats, z: Floats) -> Floats:
        (knots, rows), delay = super().line(z), call(self._delay, z)[0][0]
        since = time - delay[0]
        left = (np.searchsorted(knots, since) - 1).clip(0, len(knots) - 2)
        # Until the dose, everything stays as it starts.
        slopes = (np.diff(rows, axis=0) / np.diff(knots)[:, None])[left] * (since > 0)[:, None]
        found = rows[left] + slopes * (since - knots[left])[:, None]
        found[:, 1:] -= np.outer(slopes[:, 0], delay[1:])
        return found


class _Grid:
    """Even steps, cut again where the feed changes and, if they are few, at the data."""

    def __init__(self, time: Floats, steps: int, feed: Feed | None) -> None:
        knots = [np.linspace(0, time[-1], steps + 1), time if len(time) <= steps else time[:1]]
        if feed:
            flows = np.diff(feed.volume) / np.maximum(np.diff(feed.time), _TINY)
            jumps = np.abs(np.diff(flows))
            count = min(_MOST_FEED_CHANGES, np.sum(jumps > 0.01 * flows.max()))
            knots.append(feed.time[1 + np.argsort(-jumps)[:count]].clip(0, time[-1]))
        self.steps = steps
        self.knots = at = np.unique(np.round(np.concatenate(knots) / time[-1], 9)) * time[-1]
        spans = np.diff(at)
        volume = np.interp(at, feed.time, feed.volume) if feed else np.ones(len(at))
        self.inputs = np.column_stack([spans, np.diff(np.log(volume)) / spans])
        left = np.interp(time, at, np.arange(len(at))).astype(int).clip(0, len(spans) - 1)
        share = (time - at[left]) / spans[left]
        weights, columns = np.column_stack([1 - share, share]), np.column_stack([left, left + 1])
        self.to_data = sparse.csr_array(
            (weights.ravel(), columns.ravel(), 2 * np.arange(len(time) + 1)), (len(time), len(at))
        )


def refined(problem: Problem, best: Solution) -> Solution:
    """Shorten the steps, and fit again, if the grid's error is not lost in the residuals."""
    models = [series.model for series in problem.data if isinstance(series.model, Trajectory)]
    error = sum(
        float(np.sum((model.predict(best.z, model.finer(2)) - model.predict(best.z)) ** 2))
        for model in models
    )
    # Within this it moves no parameter by more than half a standard error, at the very worst.
    length = correlation_length(problem.residuals(best.z))
    allowed = best.cost * min(0.25 * length / problem.points, 1e-3) + 1e-300
    if error <= allowed:
        return best
    for model in models:
        model.grid = model.finer(math.ceil(min((error / allowed) ** 0.25, _FINEST)))
    return settled(problem, problem.polish(best.z))
