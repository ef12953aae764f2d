"""Working the rig by hand, one step at a time, for commissioning."""

import asyncio
import contextlib
import signal
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, NamedTuple, Self, TypeVar

from sbrctl.config import Config
from sbrctl.config.io.checks import PUMPS
from sbrctl.drivers.errors import DeviceError
from sbrctl.drivers.output_locks import OutputLocks
from sbrctl.drivers.rig import WiredRig
from sbrctl.drivers.signal_map import number
from sbrctl.errors import UserError
from sbrctl.record.opening import exclusive
from sbrctl.record.schema import is_there

Result = TypeVar("Result")
STEP_S = 0.25
WATCH_S = 1.2  # a daemon's heartbeat comes at least once a second
WATCHDOG_GRACE_S = 1.5
LOOKING_S = 3.0  # for an operator to see whether a pump still runs
OXYGEN_EVERY_S = 2.0
OXYGEN_GAP_S = 30.0
HANG_UPS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

Trace = list[tuple[float, float]]  # seconds, and mg/L


class Run(NamedTuple):
    seconds: float
    metered: float | None  # mean L/h, where the pump has a meter


class Manual:
    """No pump runs between two calls, and Ctrl-C or a closed terminal stops one that does."""

    def __init__(self, config: Config) -> None:
        self.config, self.rig = config, WiredRig(config)
        self._runner = asyncio.Runner()
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        # A shell starts a background job with SIGINT ignored, and a hang-up is passed on as one.
        self._handlers[signal.SIGINT] = signal.signal(signal.SIGINT, signal.default_int_handler)
        for number_ in HANG_UPS:
            handler = signal.signal(number_, lambda *_: signal.raise_signal(signal.SIGINT))
            self._handlers[number_] = handler
        try:
            self._do(self._take_over())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._do(self.rig.close())
        finally:
            self._runner.close()
            for number_, handler in self._handlers.items():
                signal.signal(number_, handler)

    def run_pump(self, name: str, flow: float, seconds: float) -> Run:
        return self._do(self._then_stop(self._run_pump(name, flow, seconds)))

    def watchdog_delay_s(self, name: str, flow: float) -> float | None:
        """How long the pump's meter shows a flow after the last heartbeat. None: it ran on."""
        return self._do(self._then_stop(self._watchdog_delay_s(name, flow)))

    def abandon_pump(self, name: str, flow: float, then: Callable[[], None]) -> None:
        """Starts the pump, withholds its heartbeat for too long, calls `then`, and stops it."""
        self._do(self._then_stop(self._abandon_pump(name, flow, then)))

    def switch(self, name: str, on: bool) -> None:
        if name in self.rig.signal_map.signals:
            self._require(self._do(self.rig.signal_map.write(name, on, urgent=True)))

    def read(self, name: str) -> float | None:
        """None for a signal that is absent or cannot be read."""
        signal_map = self.rig.signal_map
        if name not in signal_map.signals or not signal_map.signals[name].read_back:
            return None
        return number(self._do(signal_map.read([name])), name)

    def wait(self, seconds: float) -> None:
        self._do(self._wait(seconds))

    def follow_oxygen(self, trace: Trace, done: Callable[[Trace], bool], limit_s: float) -> bool:
        """Add readings to `trace` until `done`. False if `limit_s` came first."""
        started = heard = self.rig.now()
        while self.rig.now() - started < limit_s:
            now = self.rig.now()
            oxygen = number(self._do(self.rig.signal_map.read(["oxygen", "temperature"])), "oxygen")
            if oxygen is None:
                self._require(now - heard < OXYGEN_GAP_S)
            else:
                heard = now
                trace.append((now, oxygen))
                if done(trace):
                    return True
            self.wait(OXYGEN_EVERY_S)
        return False

    def _do(self, step: Coroutine[Any, Any, Result]) -> Result:
        return self._runner.run(step)

    def _require(self, fine: bool) -> None:
        if not fine:
            causes = "; ".join(self.rig.take_errors()[-3:]) or "the pump's heartbeat lapsed"
            raise UserError(f"The rig failed: {causes}. `sbrctl doctor` says more.")

    async def _take_over(self) -> None:
        before = await self.rig.open()
        self._require(before is not None)
        if before is not None and before.beats is not None:
            await asyncio.sleep(WATCH_S)
            after = await self.rig.open()
            if after is not None and after.beats != before.beats:
                raise UserError("Another program is driving this rig. Stop `sbrctl run` first.")

    async def _wait(self, seconds: float) -> None:
        if self.rig.lockstep:
            self._require(await self.rig.advance(seconds) is not None)
        else:
            await asyncio.sleep(seconds)

    async def _then_stop(self, step: Coroutine[Any, Any, Result]) -> Result:
        try:
            return await step
        finally:
            if not await self.rig.stop_pumps():
                causes = "; ".join(self.rig.take_errors()[-3:])
                raise UserError(f"A pump may still run: switch it off by hand. {causes}.")

    async def _look(self, name: str) -> float | None:
        """The pump's metered flow. The feed pump may run only while the switch is clear."""
        meter = PUMPS[name].meter
        values = await self.rig.signal_map.read([meter, "level_high"])
        if name == "feed_pump":
            self._require(not isinstance(values.get("level_high"), DeviceError))
            if values.get("level_high"):
                raise UserError("The level switch is tripped, so the feed pump may not run.")
        return number(values, meter)

    async def _start(self, name: str, flow: float) -> None:
        await self._look(name)
        self._require(await self.rig.stop_pumps() and await self.rig.heartbeat())
        self._require(await self.rig.pumps[name].set(flow))

    async def _run_pump(self, name: str, flow: float, seconds: float) -> Run:
        await self._start(name, flow)
        started, flows = self.rig.now(), []
        while (left := started + seconds - self.rig.now()) > 1e-6:
            self._require(await self.rig.heartbeat())
            await self._wait(min(left, STEP_S))
            if left > STEP_S and (metered := await self._look(name)) is not None:
                flows.append(metered)
        await self.rig.pumps[name].set(0.0)
        return Run(self.rig.now() - started, sum(flows) / len(flows) if flows else None)

    async def _start_and_abandon(self, name: str, flow: float) -> None:
        await self._start(name, flow)
        self._require(await self.rig.heartbeat())
        await self.rig.abandon()

    async def _abandon_pump(self, name: str, flow: float, then: Callable[[], None]) -> None:
        await self._start_and_abandon(name, flow)
        await self._watch_level(name, self.config.safety.watchdog_s + WATCHDOG_GRACE_S)
        then()
        await self._watch_level(name, LOOKING_S)

    async def _watch_level(self, name: str, seconds: float) -> None:
        for _ in range(round(seconds / STEP_S)):
            await self._wait(STEP_S)
            await self._look(name)

    async def _watchdog_delay_s(self, name: str, flow: float) -> float | None:
        running = await self._run_pump(name, flow, 1.0)
        if not running.metered or running.metered < flow / 2:
            raise UserError("The meter does not show the pump's flow, so it cannot show its end.")
        await self._start_and_abandon(name, flow)
        started = self.rig.now()
        while self.rig.now() - started < self.config.safety.watchdog_s + WATCHDOG_GRACE_S:
            await self._wait(STEP_S)
            metered = await self._look(name)
            if metered is not None and metered < running.metered / 4:
                return self.rig.now() - started
        return None


@contextlib.contextmanager
def by_hand(config: Config) -> Iterator[Manual]:
    """The rig, while no daemon has it or can take it."""
    if config.control.watching:
        raise UserError('control.mode is "watch", so nothing is written to the rig.')
    with contextlib.ExitStack() as stack:
        if is_there(config.storage.path):
            stack.enter_context(exclusive(config.storage.path))
        stack.enter_context(OutputLocks().holding(config))
        yield stack.enter_context(Manual(config))
