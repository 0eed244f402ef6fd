"""How often each test of an average PSP finds a connection in synthetic pairs that have none.

python benchmarks/false_positives.py
"""

import numpy as np
from scipy.signal import lfilter

from tcsync import analysis

PAIRS, TRIALS, DT_MS, NOISE_MV = 4000, 30, 0.5, 3.0
TIME_MS = np.arange(0, 400, DT_MS)
SETTLING = 200  # samples, for the filter to forget its start

random = np.random.default_rng(0)
for name, tau_ms in {"white": 1e-9, "low-pass, 2 ms": 2, "low-pass, 10 ms": 10}.items():
    decay, flags = np.exp(-DT_MS / tau_ms), []
    for _ in range(PAIRS):
        trains = [random.normal(150, 60, random.poisson(5)) for _ in range(TRIALS)]
        white = random.standard_normal((TRIALS, SETTLING + len(TIME_MS)))
        noise = lfilter([np.sqrt(1 - decay**2)], [1, -decay], white)[:, SETTLING:]
        potentials = -65 + 5 * np.sin(2 * np.pi * TIME_MS / 400) + NOISE_MV * noise
        found = analysis.spike_triggered_average(
            trains, potentials, DT_MS, lags=(-20, 5), threshold=None
        )
        flags.append((found.crosses_limit, found.significant))
    print("{}: crosses_limit {:.1%}, significant {:.1%}".format(name, *np.mean(flags, axis=0)))
