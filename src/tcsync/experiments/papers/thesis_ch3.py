"""Wang 2011, chapter 3: synchrony against event rate and noise."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tcsync import analysis
from tcsync.analysis.figures import PALETTE
from tcsync.experiments.papers._claims import Value, between, each_between, fitted, near
from tcsync.experiments.papers._grid import FLICKER, Grid
from tcsync.experiments.papers._panels import Curves, HeatMap, Mark, finish, panels
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment, Run
from tcsync.experiments.papers._values import (
    CLOSE,
    CORRECTED,
    LINEAR,
    NOTICEABLE,
    R,
    change,
    mean_of,
    peak,
    r_squared_of,
    sigmoid,
    slope_of,
    synapse_trains,
    with_ratios,
)
from tcsync.experiments.runner import Point

SETS = 6  # as in the thesis's figure 2-3
SYNCHRONY, FEW = [0, 20, 40, 60, 90, 120, 160, 240, 300], [0, 60, 120, 240]
EVENTS = {"lgn": "events"}
X = np.linspace(0, 300)
PUBLISHED_SIGMOID = 0.016 + 0.859 / (1 + np.exp(-(X - 73.1) / 46.5))


def sigmoid_panel(ax: Axes, results: Results) -> None:
    Curves(marks=[Mark(X, PUBLISHED_SIGMOID, "published fit")])(ax, results)
    ax.lines[0].set_linewidth(0)
    ax.plot(X, sigmoid(results)(X), color=PALETTE[0], label="logistic fit")
    finish(ax)


SIGMOID = Experiment(
    "thesis-sigmoid",
    "Reliability and rate with flicker input",
    preset="thesis",
    grids=[
        Grid(
            {
                "duration": [10_000],
                "synchrony": [0, 10, 20, 30, 40, 60, 80, 100, 120, 160, 200, 250, 300],
            },
            {"lgn": FLICKER, "repeat": True},
            quick={"duration": [1500], "synchrony": [0, 20, 40, 80, 160, 300]},
            sets=4,
        )
    ],
    figure=panels(
        sigmoid_panel, Curves(y="rate_hz", marks=[Mark(X, 5.59 + 0.064 * X, "published fit")])
    ),
    claims=[
        near("SM of the inflection", 73, lambda r: sigmoid(r).midpoint),
        near("Ceiling of R", 0.875, lambda r: sigmoid(r).ceiling, CLOSE),
        near("Greatest slope of R, for each synapse", 0.0047, lambda r: sigmoid(r).gain),
        near(
            "Slope of the rate, spikes/s for each synapse", 0.064, slope_of("synchrony", "rate_hz")
        ),
        between(
            "R² of a line through the rate",
            "0.985",
            r_squared_of("synchrony", "rate_hz"),
            low=LINEAR,
        ),
    ],
    notes="13 synchronies of 4 sets, where the thesis has 50 single sets; 30 trials of 10 s. Each "
    "set repeats one flicker trial, of another cell than the thesis's.",
)


def correlation(point: Point) -> pd.DataFrame:
    """Between 30 of the driven synapses in the first trial."""
    model = point.model
    firsts = [synapse_trains(model, index, 1)[0][:30] for index in range(point.settings["sets"])]
    return pd.DataFrame(
        {"correlation": [analysis.pairwise_correlation(t, half_width=10) for t in firsts]}
    )


def with_mean_correlation(run: Run) -> Results:
    by_rate = ["part", "event_rate"]
    return run.simulate().assign(
        strength=lambda t: t.groupby(by_rate).correlation.transform("mean")
    )


def most_efficient(results: Results) -> float:
    surface = results.where(part="surface", synchrony=range(1, 301)).table
    means = surface.groupby(["event_rate", "synchrony"], as_index=False)[[R, "rate_hz"]].mean()
    return peak(means.synchrony.to_numpy(), (means[R] / means.rate_hz).to_numpy())


#: Reliability by (synchrony, event rate).
EXAMPLES = {(90, 9): 0.70, (90, 24): 0.59, (240, 9): 0.93, (240, 24): 0.82}
#: At 30 spikes/s in all; the noise of the undriven synapses stays as it is.
SHARES = {
    rate: {"event_rate": rate, "popParams.LGN.stimulus.noise_rate": 30 - rate}
    for rate in range(0, 31, 6)
}
STRENGTH = {"xlabel": "Pairwise correlation strength"}
_SEEN = "We made the event trains irregular after seeing this measure."
EVENT_RATE = Experiment(
    "thesis-event-rate",
    "Event rate, synchrony and pairwise correlation",
    preset="thesis",
    grids=[
        Grid(
            {"duration": [10_000], "event_rate": [9, 24], "synchrony": [90, 240]},
            EVENTS,
            quick={"duration": [1500]},
            sets=4,
            part="examples",
        ),
        Grid(
            {"event_rate": [3, 9, 15, 24, 30], "synchrony": SYNCHRONY},
            EVENTS,
            quick={"event_rate": [3, 24], "synchrony": [20, 90, 240]},
            sets=SETS,
            part="surface",
        ),
        Grid(
            {"event_rate": SHARES, "synchrony": [90, 240]},
            EVENTS,
            quick={"event_rate": [0, 30]},
            sets=SETS,
            part="correlation",
            measure=correlation,
        ),
    ],
    run=with_mean_correlation,
    figure=panels(
        Curves(
            "event_rate",
            by="synchrony",
            where={"part": "examples"},
            marks=[Mark([rate for _, rate in EXAMPLES], list(EXAMPLES.values()))],
        ),
        HeatMap("synchrony", "event_rate", where={"part": "surface"}),
        HeatMap("synchrony", "event_rate", "rate_hz", where={"part": "surface"}),
        Curves(
            "strength",
            by="synchrony",
            where={"part": "correlation"},
            axes=STRENGTH,
            marks=[
                Mark(X / 333, 0.55 + 0.349 * X / 333, "published fits"),
                Mark(X / 333, 0.93 + 0.056 * X / 333, ""),
            ],
        ),
        Curves(
            "strength",
            "rate_hz",
            by="synchrony",
            where={"part": "correlation"},
            axes=STRENGTH,
            marks=[
                Mark(X / 333, 5.2 + 3.6 * X / 333, "published fits"),
                Mark(X / 333, 17.47 + 5.915 * X / 333, ""),
            ],
        ),
    ),
    claims=[
        *fitted(
            *(
                near(
                    f"R at SM {sm} and {rate} events/s",
                    value,
                    mean_of(part="examples", synchrony=sm, event_rate=rate),
                    CLOSE,
                )
                for (sm, rate), value in EXAMPLES.items()
            ),
            *(
                near(
                    f"Rate (spikes/s) at SM {sm} and 9 events/s",
                    value,
                    mean_of("rate_hz", part="examples", synchrony=sm, event_rate=9),
                )
                for sm, value in ((90, 10.2), (240, 22.1))
            ),
        ),
        between("SM of the greatest R for each spike/s", "90–120", most_efficient, 90, 120),
        near(
            "Correlation strength when every spike is an event",
            0.9,
            mean_of("correlation", part="correlation", event_rate=30),
            CLOSE,
        ).uncounted(_SEEN),
        *(
            near(
                f"Slope of R against correlation strength, SM {sm}",
                slope,
                slope_of("strength", R, part="correlation", synchrony=sm),
                CLOSE,
            ).uncounted(_SEEN)
            for sm, slope in ((90, 0.349), (240, 0.056))
        ),
    ],
    notes="Panel A has 4 sets of 30 trials of 10 s; the others have 6 sets of 1.5 s, where the "
    "thesis has one of 10 s. In D and E each driven synapse gets 30 spikes/s, a rising share of "
    "them events; the correlogram's peak is ±10 ms. The thesis's upper curve is SM 240 in its text "
    "and 320 in its legend.",
)


def noise_grid(name: str, values: list[int], quick: list[int]) -> Grid:
    axes = {name: values, "synchrony": SYNCHRONY}
    return Grid(axes, EVENTS, quick={name: quick, "synchrony": FEW}, sets=SETS, part=name)


def loss(name: str, first: int, second: int) -> Value:
    return change({name: first}, {name: second}, CORRECTED, synchrony=range(40, 301))


def flattening(results: Results, noise: int, base: int) -> float:
    noisy, quiet = (sigmoid(results, CORRECTED, noise_rate=rate).gain for rate in (noise, base))
    return np.divide(noisy, quiet)


NOISE = Experiment(
    "thesis-noise",
    "Jitter, signal rate and noise rate",
    preset="thesis",
    grids=[
        noise_grid("spike_jitter", [0, 3, 6, 12, 24, 48], [0, 3, 6, 24]),
        noise_grid("event_rate", [1, 3, 6, 12], [3, 12]),
        noise_grid("noise_rate", [0, 1, 2, 6, 12], [0, 2, 6, 12]),
    ],
    run=with_ratios,
    figure=panels(
        Curves(y=CORRECTED, by="spike_jitter", where={"part": "spike_jitter"}),
        Curves(y=CORRECTED, by="event_rate", where={"part": "event_rate"}),
        Curves(
            y=CORRECTED,
            by="noise_rate",
            where={"part": "noise_rate"},
            marks=[Mark([60, 240], [0.5, 0.2], "published, 0 and 12")],
        ),
    ),
    claims=[
        between(
            "R, jitter of 0 minus 3 ms",
            "the same",
            loss("spike_jitter", 0, 3),
            -NOTICEABLE,
            NOTICEABLE,
        ),
        between(
            "R, jitter of 3 minus 6 ms", "tolerates 6 ms", loss("spike_jitter", 3, 6), high=CLOSE
        ),
        between(
            "R, jitter of 6 minus 24 ms",
            "more jitter lowers R",
            loss("spike_jitter", 6, 24),
            low=CLOSE,
        ),
        between(
            "R, 3 minus 12 events/s",
            "no difference",
            loss("event_rate", 3, 12),
            -NOTICEABLE,
            NOTICEABLE,
        ),
        between(
            "Greatest slope, noise of 2 divided by that at 0 spikes/s",
            "the sigmoid remains",
            lambda r: flattening(r, 2, 0),
            low=0.75,
        ),
        each_between(
            "Greatest slope, noise of 6 and of 12 divided by that at 2 spikes/s",
            "flattens from 6",
            lambda r: [flattening(r, noise, 2) for noise in (6, 12)],
            0,
            0.75,
        ),
        near(
            "R at SM 60 without noise", 0.5, mean_of(CORRECTED, synchrony=60, noise_rate=0), CLOSE
        ),
        near(
            "R at SM 240 with noise of 12 spikes/s",
            0.2,
            mean_of(CORRECTED, synchrony=240, noise_rate=12),
            CLOSE,
        ),
    ],
    notes="6 sets of 30 trials, at 3 events/s, 3 ms of jitter and 2 noise spikes/s unless varied. "
    "R at SM 0 is subtracted throughout, and differences in R are means over SM 40–300.",
)

EXPERIMENTS = [SIGMOID, EVENT_RATE, NOISE]
