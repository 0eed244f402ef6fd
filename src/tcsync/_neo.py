"""Exchange with Neo, and so with Elephant and the recording formats that Neo reads."""

import logging
from collections.abc import Iterable
from typing import Any

from tcsync.errors import InputError
from tcsync.trials import Trials


def from_neo(spike_trains: Iterable[Any]) -> Trials:
    """Trials from one `neo.SpikeTrain` for each trial, in any unit of time.

    Trains that share one `t_start`, or that all span time 0, are aligned already and keep their
    times. Otherwise they are pieces of one recording, and each is timed from its own `t_start`.

    Args:
        spike_trains: a train for each trial.

    Returns:
        The trials, with times in ms.
    """
    trains = list(spike_trains)
    if not all(hasattr(train, "t_start") and hasattr(train, "rescale") for train in trains):
        raise InputError("Give a list with one neo.SpikeTrain for each trial.")
    if not trains:
        return Trials([])

    def ms(quantity: Any) -> Any:
        return quantity.magnitude.astype(float) * float(quantity.units.rescale("ms"))

    origins = [float(ms(train.t_start)) for train in trains]
    span_zero = max(origins) <= 0 < min(float(train.t_stop) for train in trains)
    if span_zero or max(origins) - min(origins) < 1e-6:
        origins = [0.0] * len(trains)
    elif min(origins) < 0:
        logging.getLogger("tcsync").warning(
            "note: not every train spans time 0; timed each from its own t_start."
        )
    timed = list(zip(trains, origins, strict=True))
    duration = max(float(ms(train.t_stop)) - origin for train, origin in timed)
    return Trials(
        (ms(train) - origin for train, origin in timed),
        duration if duration > 0 else None,
        name=trains[0].name or "",
        synthetic=any(train.annotations.get("synthetic", False) for train in trains),
    )


def to_neo(trials: Trials) -> list[Any]:
    """One `neo.SpikeTrain` in ms for each trial, all spanning the duration and every spike.

    Args:
        trials: the spike times, in ms.

    Returns:
        A list of trains, annotated with `trial` and `synthetic`.
    """
    import neo

    start = trials.times.min(initial=0.0)
    stop = trials.times.max(initial=trials.duration or 0.0)
    return [
        neo.SpikeTrain(
            train.copy(),
            t_start=start,
            t_stop=stop,
            units="ms",
            name=trials.name,
            trial=trial,
            synthetic=trials.synthetic,
        )
        for trial, train in enumerate(trials)
    ]
