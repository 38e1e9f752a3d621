"""Time how soon a batch of a million records gives its first result, and how long its whole plan takes.

python benchmarks/planning.py [--records N] [--flat]

The records are hard links to a few simulated ones, in the temporary folder. Needs a Unix system.
"""

from __future__ import annotations

import argparse
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ecgclean.core.process import prepare_process
from ecgclean.run.batch.plan import Destination, Plan

COMMAND = [sys.executable, "-m", "ecgclean"]
TARGET_S = 5
RECORDS_IN_A_FOLDER = 1000  # as in PTB-XL
LINKS_TO_A_FILE = 50_000  # ext4 allows 65,000
REAL_RECORDS = 200  # The first headers name their own signal file; the batch is stopped before it reads any other.


def make_database(count: int, is_flat: bool) -> list[str]:
    subprocess.run([*COMMAND, "simulate", "-o", "model", "--duration", "10", "--add-noise", "line:6", "-q"], check=True)
    subprocess.run([*COMMAND, "denoise", "model", "-q"], check=True)  # Compiling is not planning.
    header, samples = Path("model.hea").read_text(), Path("model.dat").read_bytes()
    headers = []
    for number in range(count):
        folder, name = "db" if is_flat else f"db/{number // RECORDS_IN_A_FOLDER:04}", f"r{number:07}"
        if number % RECORDS_IN_A_FOLDER == 0:
            os.makedirs(folder, exist_ok=True)
        if number % LINKS_TO_A_FILE == 0:
            original = f"copy{number}"
            Path(f"{original}.hea").write_text(header)
            Path(f"{original}.dat").write_bytes(samples)
        headers.append(f"{folder}/{name}.hea")
        os.link(f"{original}.dat", f"{folder}/{name}.dat")
        if number < REAL_RECORDS:
            Path(headers[-1]).write_text(header.replace("model", name))
        else:
            os.link(f"{original}.hea", headers[-1])
    return headers


def seconds_to_first_result(inputs: list[str]) -> float:
    started = time.perf_counter()
    command = [*COMMAND, "denoise", *inputs, "--out-dir", "out", "--json", "-q"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as batch:
        assert batch.stdout
        first, seconds = batch.stdout.readline(), time.perf_counter() - started
        batch.send_signal(signal.SIGTERM)
        batch.communicate()
    shutil.rmtree("out", ignore_errors=True)
    if '"output"' not in first:
        sys.exit(f"The first record failed: {first}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--flat", action="store_true", help="one folder for all, instead of one for each thousand")
    arguments = parser.parse_args()
    prepare_process()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("list.txt").write_text("\n".join(make_database(arguments.records, arguments.flat)))
        for inputs in (["db"], ["--from-list", "list.txt"]):
            before = sum(os.times()[2:4])
            seconds = seconds_to_first_result(inputs)
            used = f"{sum(os.times()[2:4]) - before:.1f} s of processor time until stopped"
            print(f"First result of {' '.join(inputs)}: {seconds:.1f} s (target: {TARGET_S} s; {used})")
        started = time.process_time()
        jobs = sum(1 for _ in Plan(["db"], [], Destination(out_dir=Path("out"))))
        peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (20 if sys.platform == "darwin" else 10)
        print(f"Whole plan of {jobs:,} jobs: {time.process_time() - started:.1f} s of processor time, {peak_mib} MiB")


if __name__ == "__main__":
    main()
