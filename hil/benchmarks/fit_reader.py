"""Time and peak memory of `sbrctl read`, against the number of rows.

Run from the checkout: python -m hil.benchmarks fit_reader
"""

import datetime
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# Rows, and columns beside the time and the oxygen.
SIZES = [(100_000, 2), (1_000_000, 2), (1_000_000, 30)]


def write_log(path, rows, others):
    start = datetime.datetime(2024, 1, 13)
    with path.open("w") as file:
        file.write("Date Time;DO (mg/L)" + "".join(f";Temp {n}" for n in range(others)) + "\n")
        for row in range(rows):
            moment = start + datetime.timedelta(seconds=row)
            file.write(f"{moment:%d/%m/%Y %H:%M:%S};{row % 9},{row % 97}{';20,15' * others}\n")


def main():
    print("rows       file MB  CPU s  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        for rows, others in SIZES:
            write_log(log, rows, others)
            command = [sys.executable, "-m", "sbrctl", "read", log]
            child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            printed = sum(1 for _ in child.stdout)
            usage = os.wait4(child.pid, 0)[2]
            seconds, peak = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
            print(f"{rows:9,} {log.stat().st_size / 1e6:8.0f} {seconds:6.1f} {peak:8.0f}")
            if printed != rows + 1 or peak > 500:
                raise SystemExit("Rows were lost, or it took over 500 MB.")


if __name__ == "__main__":
    main()
