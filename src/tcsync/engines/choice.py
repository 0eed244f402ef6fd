"""Choosing between the engines."""

from collections.abc import Callable, Collection, Iterable

from tcsync.circuit.network import Network
from tcsync.engines import reference, traces
from tcsync.engines.batch import engine as batch
from tcsync.engines.batch.modfile import Unsupported
from tcsync.engines.recording import Recording
from tcsync.engines.verification import verify
from tcsync.errors import InputError

SIMULATORS: dict[str, Callable[..., Recording]] = {
    "neuron": reference.simulate,
    "batch": batch.simulate,
}


def simulate_sets(
    engine: str,
    networks: Iterable[Network],
    trials: range,
    potentials: bool = False,
    releases: Collection[str] = (),
    advance: Callable[[int], None] = lambda trials: None,
    traced: int = 0,
) -> Recording:
    """Simulate the same trials in several sets of one circuit.

    Args:
        engine: `neuron` or `batch`, from `choose_engine`.
        networks: The sets.
        trials: The numbers of the trials.
        potentials: Whether to record each cell's somatic potential, in mV.
        releases: The names of the projections whose releases to record.
        advance: Called with the number of trials just finished.
        traced: Above 0, `cfg.recordTraces` and `cfg.record_conductances` are followed, as far as
            the engine can. It is how many trials will be traced in all, for the limit on memory.

    Returns:
        The recording, with the set varying slower than the trial.
    """
    if engine == "batch":
        return batch.simulate_sets(networks, trials, potentials, releases, advance, traced)
    parts = [
        traces.simulate(network, trials, releases, advance, traced)
        if traced
        else reference.simulate(network, trials, potentials, releases, advance)
        for network in networks
    ]
    return Recording.join(parts)


def choose_engine(network: Network, wanted: str) -> tuple[str, str]:
    """Settle which engine runs a model. Other people's mod files are first tried on both.

    Args:
        network: Any set of the model.
        wanted: `neuron`, `batch` or `auto`.

    Returns:
        `neuron` or `batch`, and a note with the reason if `auto` had to settle for NEURON.
    """
    if wanted == "neuron":
        return wanted, ""
    try:
        batch.check(network)
        verify(network)
    except Unsupported as reason:
        if wanted == "batch":
            raise InputError(
                f"The batch engine cannot run this model: {reason}. Use engine=neuron or auto."
            ) from None
        return "neuron", f"Running on NEURON, which is much slower, because {reason}."
    return "batch", ""
