"""Starting the demo's parts, and playing its operator."""

import asyncio
import json
import logging
import socket
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from rich.console import Console

from sbrctl.config import Config, load_config, pilot_config
from sbrctl.config.edit import update_config
from sbrctl.config.template import template
from sbrctl.demo.terminal import Spectator
from sbrctl.record.rows import Tick
from sbrctl.service.daemon import Daemon
from sbrctl.sim.laboratory import Deliveries, Laboratory
from sbrctl.sim.plant import Plant
from sbrctl.sim.scenario import Scenario
from sbrctl.sim.server import serve_plant

LOOPBACK = "127.0.0.1"


async def run_demo(
    path: Path,
    overrides: dict[str, Any],
    cycles: int,
    speed: float,
    scenario: Scenario,
    out: Console,
) -> None:
    async with (
        serve_plant(pilot_config(overrides), scenario, lockstep=True, speed=speed) as rig,
        _broker() as broker_port,
    ):
        wiring = {"io.port": rig.port, "io.lockstep": True, "http.port": _free_port()}
        wiring |= {"mqtt.port": broker_port} if broker_port else {"mqtt.enabled": False}
        config = _write_config(path, wiring | overrides)
        shown = ("substrate", "biomass", "oxygen", "volume", "influent")
        daemon = Daemon(config, cycles or None, lambda: {n: getattr(rig.plant, n) for n in shown})
        daemon.own_the_process()
        _attend(daemon, rig.plant, scenario.seed)
        spectator = Spectator(config, rig.plant, out)

        async def watch() -> None:
            try:
                # Rich answers a closed pipe with SystemExit, which would tear the loop down.
                with suppress(SystemExit), daemon.live.subscribe(sink="console") as ticks:
                    await spectator.watch(ticks)
            finally:
                daemon.end()

        watching = asyncio.create_task(watch())
        try:
            await daemon.run()
        finally:
            watching.cancel()
            await asyncio.wait([watching])
        if not watching.cancelled():
            watching.result()
    spectator.conclude()


def _attend(daemon: Daemon, plant: Plant, seed: int) -> None:
    """Declares each tank, and supplies each assay that is asked for."""
    laboratory, deliveries = Laboratory(seed), Deliveries(seed)
    entering: deque[asyncio.Future[Any]] = deque(maxlen=2)  # the loop holds tasks only weakly

    def enter(substrate: float | None, **fields: Any) -> None:
        reported = float(f"{substrate:.3g}")  # as a laboratory would write it
        request = json.dumps({**fields, "substrate": reported, "note": "simulated"}).encode()
        entering.append(asyncio.ensure_future(daemon.live.submit(request, "demo")))

    def follow(tick: Tick) -> None:
        if delivery := deliveries.follow(tick.decision, plant):
            enter(command="delivery", substrate=delivery.value)
        if sample := laboratory.follow(tick.decision, plant):
            enter(command="sample", substrate=sample.value, age_min=sample.age_s / 60)

    daemon.live.observers.append(follow)


def _write_config(path: Path, values: dict[str, Any]) -> Config:
    path.write_text(template(), encoding="utf-8")
    update_config(path, values).unlink()
    return load_config(path)


@asynccontextmanager
async def _broker() -> AsyncIterator[int | None]:
    """Its port, or None where amqtt is not installed."""
    try:
        from amqtt.broker import Broker
    except ImportError:
        yield None
        return
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    port = _free_port()
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    try:
        yield port
    finally:
        await broker.shutdown()


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]
