"""Trials a second, beside plain NEURON, CoreNEURON and Arbor:  python benchmarks/speed.py j7

It takes about 35 minutes, and needs an idle machine and `make setup`. Times of tcsync are those
of the whole command, from Python's start to the last figure.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

MORPHOLOGY = sys.argv[1] if len(sys.argv) > 1 else "grown"
ROUNDS = 5  # a shared machine drifts in speed, so everything is timed in turn, several times
PLAIN, BATCH, TWO_WORKERS = "Plain NEURON", "tcsync, batch engine", "tcsync, two workers"
GRID = ("synchrony=10:100:10", "rf_jitter=0:25:5")  # with 79 sets, as large as the 2019 figure 8
SMALL = ("synchrony=40,60,80,100", "sets=25")  # 3,000 trials
TEN_TIMES_THE_SYNAPSES = (
    "popParams.excitatory.numCells=45000",
    "popParams.inhibitory.numCells=11000",
    "connParams.inhibitory_to_stellate.weight=0.000005",
    "excitatory_gmax=0.196",
    "basket_synapses=2000",
    "basket_gmax=0.05",
)


def rival(name: str) -> float:
    command = [sys.executable, Path(__file__).with_name("rivals.py"), name, MORPHOLOGY]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{name} failed:\n{done.stderr}")
    return float(done.stdout.split()[-1])


class Used(NamedTuple):
    seconds: float
    cpu_seconds: float  # of the command and its workers
    peak_mb: float  # of the largest process


def sweep(*settings: str, workers: int = 1) -> Used:
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as log:
        command = [sys.executable, "-m", "tcsync", "sweep", f"morphology={MORPHOLOGY}", *settings]
        command += ["--workers", str(workers), "--out", out]
        started = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)
        seconds = time.perf_counter() - started
        if status:
            log.seek(0)
            sys.exit(log.read().decode())
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Used(seconds, usage.ru_utime + usage.ru_stime, peak)


def one_round() -> tuple[dict[str, float], float]:
    """Seconds for a trial, and the cores that two workers kept busy."""
    seconds = {"CoreNEURON": rival("coreneuron"), "Arbor": rival("arbor")}
    seconds["tcsync, NEURON engine"] = sweep("sets=5", "engine=neuron").seconds / 150
    seconds[PLAIN] = rival("neuron")
    one, two = (sweep(*GRID, "sets=79", workers=workers) for workers in (1, 2))
    seconds[BATCH], seconds[TWO_WORKERS] = one.seconds / 142_200, two.seconds / 142_200
    return seconds, two.cpu_seconds / two.seconds


def spread(values: list[float]) -> str:
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def main() -> None:
    sweep("synchrony=60")  # fills the caches of compiled code
    rounds, busy = [], []
    for number in range(ROUNDS):
        print(f"Round {number + 1} of {ROUNDS} ...", file=sys.stderr, flush=True)
        seconds, cores = one_round()
        rounds.append(seconds)
        busy.append(cores)
    print("| Median (range) | ms a trial | Times plain NEURON |\n|---|---|---|")
    for name in rounds[0]:
        times = spread([1000 * seconds[name] for seconds in rounds])
        print(f"| {name} | {times} | {spread([s[PLAIN] / s[name] for s in rounds])} |")
    print(f"\nTimes Arbor: {spread([s['Arbor'] / s[BATCH] for s in rounds])}")
    print(f"Two workers, times one: {spread([s[BATCH] / s[TWO_WORKERS] for s in rounds])}")
    print(f"Cores that two workers kept busy: {spread(busy)}\n")

    print("| Sweep | Seconds | Peak MB |\n|---|---|---|")
    for name, settings, workers in (
        ("30 trials, which is nearly all start-up", ("synchrony=60",), 1),
        ("3,000 trials", SMALL, 1),
        ("ten times the trials", (*SMALL, "trials=300"), 1),
        ("ten times the duration", (*SMALL, "duration=3500"), 1),
        ("ten times the synapses", (*SMALL, *TEN_TIMES_THE_SYNAPSES), 1),
        ("45,000 trials", (*GRID, "sets=25"), 1),
        ("45,000 trials on two workers", (*GRID, "sets=25"), 2),
    ):
        used = sweep(*settings, workers=workers)
        print(f"| {name} | {used.seconds:.1f} | {used.peak_mb:.0f} |", flush=True)


if __name__ == "__main__":
    main()
