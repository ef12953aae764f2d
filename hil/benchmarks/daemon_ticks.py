"""Whether the daemon keeps time, beside a bare asyncio loop in the same run.

Run from the checkout:
    python -m hil.benchmarks daemon_ticks stressed [SECONDS]   10 Hz, stalled broker, slow disk
    python -m hil.benchmarks daemon_ticks flooded [SECONDS]    10 Hz, 500 commands and 1 MB a second
    python -m hil.benchmarks daemon_ticks many [SECONDS]       20 daemons at 1 Hz
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.service.harness import Lab, until
from tests.support import need_tool

EARLIEST_S = 0.005
BARE_LOOP = """
import asyncio, json, sys
async def main(period_s, count):
    now, times = asyncio.get_running_loop().time, []
    origin, number = now(), 0
    while number < count:
        await asyncio.sleep(origin + number * period_s - now())
        times.append(now())
        number = max(number, int((times[-1] - origin) / period_s)) + 1  # as the daemon skips
    print(json.dumps(times))
asyncio.run(main(float(sys.argv[1]), int(sys.argv[2])))
"""
# Preloaded into the daemon: each flush to disk takes 1.5 s more, and each write 5 ms.
SLOW_DISK = """
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <linux/magic.h>
#include <unistd.h>
int fsync(int fd) { usleep(1500000); return syscall(SYS_fsync, fd); }
int fdatasync(int fd) { usleep(1500000); return syscall(SYS_fdatasync, fd); }
ssize_t pwrite64(int fd, const void *data, size_t size, off_t at) {
    struct statfs where;
    if (fstatfs(fd, &where) == 0 && where.f_type != TMPFS_MAGIC) usleep(5000);
    return syscall(SYS_pwrite64, fd, data, size, at);
}
"""


def bare_loop(period_s, seconds):
    command = [sys.executable, "-c", BARE_LOOP, str(period_s), str(round(seconds / period_s))]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def lateness(times, period_s):
    """In periods. A tick is due at the first point of the grid after the tick before it."""
    places = (np.array(times) - times[0]) / period_s
    turn = np.angle(np.exp(2j * np.pi * places).mean()) / (2 * np.pi)
    offsets = (places - turn + 0.5) % 1 - 0.5
    # The grid runs through the most punctual tick. One that seems far earlier is a very late one.
    places -= turn + offsets[offsets > np.median(offsets) - EARLIEST_S / period_s].min() - 1e-9
    return np.maximum(0, places[1:] - np.floor(places[:-1]) - 1)


def describe(name, runs, period_s):
    late = np.concatenate([lateness(times, period_s) for times in runs])
    median, tail, worst = np.percentile(1000 * period_s * late, [50, 99, 100])
    print(f"{name:10} {len(late):6} ticks late by {median:.2f} ms (median), ", end="")
    print(f"{tail:.2f} (99th percentile), {worst:.1f} (worst); {late.astype(int).sum()} missed")
    return tail


def metric(lab, name):
    families = text_string_to_metric_families(lab.metrics())
    return sum(s.value for family in families for s in family.samples if s.name == f"sbrctl_{name}")


def measure(labs, daemons, seconds):
    period_s = labs[0].config.control.sample_s
    processes = [psutil.Process(daemon.pid) for daemon in daemons]
    missed = -sum(metric(lab, "ticks_missed_total") for lab in labs)
    cpu_s = -sum(sum(process.cpu_times()[:2]) for process in processes)
    began = time.time()
    bare = bare_loop(period_s, seconds)
    ended = time.time()
    cpu_s += sum(sum(process.cpu_times()[:2]) for process in processes)
    missed += sum(metric(lab, "ticks_missed_total") for lab in labs)
    memory = max(process.memory_info().rss for process in processes) / 1e6
    with labs[0].history() as history:
        lag_s = time.time() - history.latest().time
    for daemon in daemons:
        daemon.terminate()
    codes = {daemon.wait(60) for daemon in daemons}
    runs = [[tick for tick in lab.ticks() if began <= tick.time <= ended] for lab in labs]
    ours = describe("sbrctl", [[tick.reading.time_s for tick in run] for run in runs], period_s)
    print(f"ratio {ours / describe('bare loop', [bare], period_s):.2f}; ", end="")
    print(f"missed by its own count {missed:.0f}; exit codes {codes}; ", end="")
    print(f"load average {os.getloadavg()[1]:.1f}")
    print(f"a daemon: {memory:.0f} MB, {cpu_s / len(labs) / (ended - began):.1%} of a core")
    print(f"the record ran {lag_s:.1f} s behind; phases", {t.decision.phase.value for t in runs[0]})
    return missed or codes != {0}


def stressed(folder, seconds=600):
    source, library = folder / "slow.c", folder / "slow.so"
    source.write_text(SLOW_DISK)
    subprocess.run([need_tool("cc"), "-shared", "-fPIC", "-o", library, source], check=True)
    with Lab(folder) as lab:
        lab.configure({"control.sample_s": 0.1})
        broker = lab.broker()
        lab.plant()
        daemon = lab.daemon(env=os.environ | {"LD_PRELOAD": str(library)})
        lab.status(broker_connected=True)
        broker.send_signal(signal.SIGSTOP)
        return measure([lab], [daemon], seconds)


def flooded(folder, seconds=60):
    def flood(pipe):
        with suppress(BrokenPipeError), pipe:
            while True:
                pipe.write(b'{"command": "ack"}\n' * 500 + b"x" * 1_000_000 + b"\n")
                time.sleep(1)

    with Lab(folder) as lab:
        lab.configure({"control.sample_s": 0.1})
        lab.broker()
        lab.plant()
        daemon = lab.daemon()
        lab.status(broker_connected=True)
        command = [need_tool("mosquitto_pub"), "-h", "127.0.0.1", "-p", lab.config.mqtt.port]
        command += ["-t", "sbrctl/pilot/command", "-l"]
        sender = lab.spawn("sender", command, stdin=subprocess.PIPE)
        threading.Thread(target=flood, args=[sender.stdin], daemon=True).start()
        until(lambda: metric(lab, "commands_total") > 500)
        return measure([lab], [daemon], seconds)


def many(folder, seconds=180, count=20):
    with ExitStack() as stack:
        labs, daemons = [], []
        for number in range(count):
            lab = stack.enter_context(Lab(folder / str(number)))
            labs.append(lab)
            settings = {"control.sample_s": 1.0, "cycle.idle_min": 1.0}
            broker = {"mqtt.port": labs[0].config.mqtt.port}
            lab.configure(settings | broker | {"reactor.name": f"r{number}"})
            if not number:
                lab.broker()
            lab.plant()
            daemons.append(lab.daemon())
            lab.status(broker_connected=True)
        return measure(labs, daemons, seconds)


if __name__ == "__main__":
    benchmark = {"stressed": stressed, "flooded": flooded, "many": many}.get("".join(sys.argv[1:2]))
    if benchmark is None:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(bool(benchmark(Path(temporary), *map(float, sys.argv[2:3]))))
