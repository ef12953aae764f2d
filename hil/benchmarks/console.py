"""The console and the export on 30 days of history, and what twenty consoles cost the ticks.

Run from the checkout: python -m hil.benchmarks console
"""

import argparse
import asyncio
import itertools
import json
import os
import re
import socket
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import aiohttp
import psutil
from prometheus_client.parser import text_string_to_metric_families

from sbrctl.config import load_config
from sbrctl.sim.scenario import Scenario
from tests.service.web import support
from tests.support import SBRCTL

SIMULATED_CYCLES = 4
CONSOLES = 20
LATENESS = "sbrctl_tick_lateness_seconds"
# What each view of the page asks for, and how often in seconds.
VIEWS = (("cycles=2", 2), ("cycles=1", 2), ("hours=24", 30), ("hours=72", 30), ("hours=720", 30))
# What must be on the page for each stage to count as reached.
STAGES = {
    "figures, curves, last three days and past cycles": [
        "#phase-note:not(:empty)",
        "#chart path",
        "#strip i",
        "#cycles button",
    ],
    "zoom and hover": ["#chart .js-line"],
}
# It notes the time of the first frame painted after each.
STOPWATCH = """
window.reached = {};
new MutationObserver(() => {
  for (const [stage, parts] of Object.entries(STAGES)) {
    if (stage in reached || !parts.every((part) => document.querySelector(part))) continue;
    reached[stage] = null;
    requestAnimationFrame(() => setTimeout(() => (reached[stage] = performance.now() / 1000)));
  }
}).observe(document, { subtree: true, childList: true });
"""


def month(config, days):
    """A few simulated cycles, repeated until now."""
    ticks = support.simulated_ticks(config, Scenario(), 0.0)
    first = next(ticks)
    pattern = []
    for tick in ticks:
        pattern.append(tick)
        if tick.decision.cycle > SIMULATED_CYCLES:
            break
    last, count = pattern[-1], round(days * 86400 / config.control.sample_s)
    start = time.time() - days * 86400
    yield support.run_of(config, 1, 1, start)
    yield replace(first, time=start)
    for number in range(count - 1):
        turn, place = divmod(number, len(pattern))
        tick, cycles = pattern[place], turn * SIMULATED_CYCLES
        summary, seconds = tick.decision.summary, tick.time + turn * last.time
        summary = summary and replace(summary, cycle=summary.cycle + cycles)
        yield replace(
            tick,
            id=number + 2,
            time=start + seconds,
            reading=replace(tick.reading, time_s=seconds),
            decision=replace(tick.decision, cycle=tick.decision.cycle + cycles, summary=summary),
            fed_total=tick.fed_total + turn * last.fed_total,
            drawn_total=tick.drawn_total + turn * last.drawn_total,
        )


def measured(*arguments):
    """CPU seconds and peak memory of one command."""
    child = subprocess.Popen([*SBRCTL, *map(str, arguments)])
    peak_kb = 0
    # The peak that wait4 gives would include this process's own, from before the exec.
    while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{child.pid}/status").read_text()):
            peak_kb = int(found[1])
        time.sleep(0.01)
    child.returncode, usage = os.waitstatus_to_exitcode(ended[1]), ended[2]
    assert child.returncode == 0
    return f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, peak {peak_kb * 1024 / 1e6:.0f} MB"


def first_views(browser, url, loads=6):
    """Each with an empty cache."""
    times = {stage: [] for stage in STAGES}
    for _ in range(loads):
        page = browser.new_page()
        page.add_init_script(f"const STAGES = {json.dumps(STAGES)};{STOPWATCH}")
        page.goto(url)
        for stage, seen in times.items():
            reached = partial(page.evaluate, "stage => reached[stage]", stage)
            seen.append(support.wait_for(reached, stage))
        page.close()
    for stage, seen in times.items():
        print(
            f"{stage}: {seen[0]:.2f} s at first, then median "
            f"{statistics.median(seen[1:]):.2f} s, worst {max(seen[1:]):.2f} s"
        )


async def consoles(url, count, seconds):
    """The requests of `count` open pages. Returns how many were answered."""

    async def poll(client, address, every_s, first_s):
        answered, end = 0, time.monotonic() + seconds
        await asyncio.sleep(first_s)
        while time.monotonic() < end:
            async with client.get(url + address, raise_for_status=True) as response:
                await response.read()
            answered += 1
            await asyncio.sleep(min(every_s, end - time.monotonic()))
        return answered

    async def page(number, view, every_s):
        async with aiohttp.ClientSession() as client:
            polls = (("/api/status", 1), (f"/api/series?{view}", every_s), ("/api/past", 15))
            polls += (("/static/plotly.min.js", seconds),)
            return sum(await asyncio.gather(*(poll(client, *p, number / 7) for p in polls)))

    views = zip(range(count), itertools.cycle(VIEWS))
    return sum(await asyncio.gather(*(page(number, *view) for number, view in views)))


def tick_counts(url):
    families = text_string_to_metric_families(support.fetch(f"{url}/metrics").decode())
    return {(s.name, s.labels.get("le")): s.value for f in families for s in f.samples}


def ticks_during(work, daemons):
    """The daemons tick side by side, so that each bears the same load from the computer."""

    def counts():
        return [(tick_counts(url), sum(one.cpu_times()[:2])) for url, one in daemons.values()]

    before, began = counts(), time.monotonic()
    work()
    after, seconds = counts(), time.monotonic() - began
    for (name, (_, daemon)), old, new in zip(daemons.items(), before, after, strict=True):
        gained = {key: value - old[0].get(key, 0) for key, value in new[0].items()}
        late = {float(le): n for (key, le), n in gained.items() if key == f"{LATENESS}_bucket"}
        ticks = max(late.values())
        bound = min(le for le, n in late.items() if n >= 0.99 * ticks)
        megabytes = [round(one.memory_info().rss / 1e6) for one in (daemon, *daemon.children())]
        print(
            f"{name}: {ticks:.0f} ticks, {gained['sbrctl_ticks_missed_total', None]:.0f} missed, "
            f"late by {1000 * gained[f'{LATENESS}_sum', None] / ticks:.1f} ms on average and by "
            f"at most {1000 * bound:g} ms in 99 %; {(new[1] - old[1]) / seconds:.0%} of a core, "
            f"{' + '.join(map(str, megabytes))} MB"
        )


def with_consoles(url, port, seconds):
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", port))
        stalled.sendall(3 * b"GET /static/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
        print(f"{asyncio.run(consoles(url, CONSOLES - 1, seconds))} requests answered")


def start_daemon(stack, path, sample_s):
    """With its rig. Returns its address and its process."""
    url = f"http://127.0.0.1:{load_config(path).http.port}"
    # A session each, as under systemd: Linux shares the processor between sessions.
    apart = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
    stack.enter_context(support.process(*SBRCTL, "plant", "--config", path, **apart))
    fast = ("--set", f"control.sample_s={sample_s}")
    child = stack.enter_context(support.process(*SBRCTL, "run", path, *fast, **apart))
    support.wait_for(lambda: support.fetch(f"{url}/healthz"), "the daemon")
    return url, psutil.Process(child.pid)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--seconds", type=float, default=55, help="for the count of ticks")
    parser.add_argument("--sample-s", type=float, default=0.1, help="short, so that a stall shows")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder, other = (Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in "12")
        path = support.write_config(folder, {"kinetics.decay": 0.0045})
        config = load_config(path)
        support.write_record(config.storage.path, month(config, options.days))
        print(f"database: {config.storage.path.stat().st_size / 1e6:.0f} MB")

        url, daemon = start_daemon(stack, path, options.sample_s)
        # The history has no checkpoint, so the daemon waits to be told the volume.
        subprocess.run([*SBRCTL, "ack", path, "--volume", "3"], check=True)
        print("export:", measured("export", path, "-o", folder / "all.csv"))
        print(f"  {(folder / 'all.csv').stat().st_size / 1e6:.0f} MB of CSV")
        print("report:", measured("report", path, "--days", 31, "-o", folder / "all.html"))

        with support.chromium() as browser:
            first_views(browser, url)
        print(f"  load average {os.getloadavg()[0]:.1f}")
        twin = start_daemon(stack, support.write_config(other, {}), options.sample_s)
        ticks_during(
            lambda: with_consoles(url, config.http.port, options.seconds),
            {f"{CONSOLES} consoles": (url, daemon), "no console": twin},
        )
        print(f"  load average {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
