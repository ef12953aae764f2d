"""The daemon's memory and the record's growth over simulated days, in lockstep.

Run from the checkout: python -m hil.benchmarks daemon_month [DAYS [SAMPLE_S]]
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from sbrctl.sim.server import read_truth
from tests.service.harness import Lab

DAY_S = 86400


def record_mb(lab):
    with lab.history() as history:
        sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return history.query(sql)[0][0] / 1e6


def main(lab, days=30.0, sample_s=15.0):
    # With the pilot's own decay, which exceeds its growth, the sludge would die out.
    lab.configure({"io.lockstep": True, "control.sample_s": sample_s, "kinetics.decay": 0.0045})
    lab.broker()
    lab.plant("--lockstep")
    process, memory = psutil.Process(lab.daemon().pid), []
    lab.status()
    for day in range(1, round(days) + 1):
        while read_truth(lab.config.io.port).time_s < day * DAY_S:
            time.sleep(0.5)
            lab.metrics()
            assert process.status() != psutil.STATUS_ZOMBIE, lab.log()
        status = lab.status()
        memory.append(process.memory_info().rss / 1e6)
        alarms = [alarm["name"] for alarm in status["alarms"]]
        print(
            f"day {day:2}: {memory[-1]:.1f} MB in memory, {record_mb(lab):.1f} MB recorded,", end=""
        )
        print(f" cycle {status['cycle']}, {status['phase']}", *alarms, flush=True)
    growth, truth = max(memory) / memory[0] - 1, read_truth(lab.config.io.port)
    print(f"memory grew {growth:.1%} after the first day")
    print(f"the record grew {record_mb(lab) / truth.time_s * DAY_S:.2f} MB a day at {sample_s:g} s")
    print(f"dirtiest discharge {truth.dirtiest_discharge:.2f} mg/L")
    return growth >= 0.1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as setting:
        sys.exit(main(setting, *map(float, sys.argv[1:])))
