"""A daemon's status, in lines of text."""

from collections.abc import Iterator
from typing import Any

from sbrctl.service.figures_text import figures_in_words


def number(value: float | None, digits: int = 2) -> str:
    return "?" if value is None else f"{value:.{digits}f}"


def _air(status: dict[str, Any], rig: dict[str, Any]) -> str:
    if status.get("mode") == "watch":
        on = status["measurement"].get("aeration")
    else:
        on = status["estimate"]["setpoints"]["aeration"] if rig["confirmed"] else None
    return "unknown" if on is None else "on" if on else "off"


def _pumps(status: dict[str, Any], rig: dict[str, Any]) -> str:
    asked, measured = status["estimate"]["setpoints"], status["measurement"]
    if status.get("mode") == "watch":
        return "run by the rig itself"
    if not rig["confirmed"]:
        return "unknown"
    return ", ".join(
        f"{pump} {number(asked[flow])} L/h"
        + f" (measured {number(measured[flow])})" * (flow in status.get("metered", ()))
        for pump, flow in (("feed", "inflow"), ("draw", "outflow"))
    )


def status_lines(status: dict[str, Any]) -> Iterator[str]:
    estimate, reading = status["estimate"], status["measurement"]
    name = status["reactor"] + (" (simulated)" if status["simulated"] else "")
    name += " (watched)" if status.get("mode") == "watch" else ""
    if failure := status.get("failure"):
        yield f"{name}: not running. {failure}"
        return
    if estimate is None:
        yield f"{name}: starting; there is no reading yet."
        return
    yield f"{name}: cycle {status['cycle']}, {status['phase']}. {estimate['reason']}".rstrip()
    if waiting_for := estimate.get("waiting_for"):  # an older daemon has no such key
        yield waiting_for
    rig = status.get("rig", {"answers": True, "confirmed": True})  # as an older daemon implies
    if not rig["answers"]:
        yield f"The rig does not answer ({rig['silent_s']:.0f} s so far). Check the reactor itself."
    elif status["stale"]:
        yield f"STALE: the latest tick was {status['age_s']:.0f} s ago."
    sd = estimate["substrate_sd"]
    spread = None if sd is None else max(0.01, 2 * sd)  # as the console shows it
    rows = {
        "substrate": f"{number(estimate['substrate'])} ± {number(spread)} mg/L (2 sd)",
        "oxygen": f"{number(reading['oxygen'])} mg/L, air {_air(status, rig)}",
        "volume": f"{number(estimate['volume'])} L",
        "pumps": _pumps(status, rig),
    }
    if estimate["remaining_h"] is not None:
        rows["clean in"] = f"about {estimate['remaining_h']:.1f} h"
        soonest, latest = estimate.get("remaining_range_h") or (0, 0)
        if latest - soonest > 0.1:
            rows["clean in"] += f", likely {soonest:.1f} to {latest:.1f}"
    if last := status["last_cycle"]:
        rows["last cycle"] = (
            f"{number(last['volume_fed'])} L in {number(last['reaction_time_h'])} h "
            "of fill and reaction"
        )
    if status.get("console", {}).get("has_broker", True):  # a key that a release may drop
        rows["broker"] = "connected" if status["broker_connected"] else "not connected"
    if status.get("broker_refuses_commands"):
        rows["broker"] = "connected, but it refuses to pass commands on"
    if reading.get("air_flow") is not None:
        rows["air flow"] = number(reading["air_flow"])
    rows["alarms"] = ", ".join(alarm["name"] for alarm in status["alarms"]) or "none"
    for label, text in rows.items():
        yield f"  {label:11}{text}"
    for name, value in reading.get("monitors", {}).items():
        yield f"  {name:10} {number(value)} {status['monitor_units'].get(name, '')}".rstrip()
    yield from figures_in_words(status.get("figures", {}))
    for alarm in status["alarms"]:
        then = " It stays until `sbrctl ack`." if alarm["latches"] else ""
        yield f"{alarm['name']}: {alarm['meaning']} {alarm['advice']}{then}"
