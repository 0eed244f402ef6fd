"""Traces and conductances on the batch engine, against NEURON and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest

from tcsync import InputError
from tcsync.engines import reference
from tcsync.engines.choice import simulate_sets

CLAMP = {"type": "SEClamp", "dur1": 20, "amp1": -70, "dur2": 40, "amp2": 0, "rs": 0.01}
TRACES = {
    "tip": {"sec": "dend", "loc": 1, "var": "v"},
    "middle": {"sec": "dend", "var": "v", "conds": {"gid": 0}},
    "clamp": {"sec": "soma", "loc": 0.5, "stim": "clamp", "var": "i"},
    "step": {"sec": "soma", "pointp": "step", "var": "i"},
}


def on_both(model, trials=range(2)):
    network = model.circuit().wire(0)
    return [simulate_sets(engine, [network], trials, traced=1) for engine in ("batch", "neuron")]


@pytest.mark.parametrize(("nseg", "every"), [(3, 0.1), (71, 0.25), (3, 0.03), (3, 7)])
def test_potentials_and_clamp_currents_equal_neurons(small_model, nseg, every):
    edits = {
        "stimSourceParams.clamp": CLAMP,
        "stimTargetParams.clamp": {"source": "clamp", "conds": {"pop": "cell"}},
        "popParams.cell.numCells": 3,
    }
    model = small_model(["hh"], nseg=nseg, edits=edits, recordTraces=TRACES, recordStep=every)
    ours, neurons = on_both(model, range(7))
    assert list(ours.traces) == list(neurons.traces) and len(ours.traces) == 10
    for probe, expected in neurons.traces.items():
        assert np.ptp(expected) > 0.1
        np.testing.assert_allclose(ours.traces[probe], expected, rtol=1e-4, atol=1e-4)


def test_each_pathways_conductance_equals_neurons(random_network):
    options = {"record_conductances": True, "recordCells": [["E", [0, 9]], "reader"]}
    ours, neurons = on_both(
        random_network(1, {"mod": "StochasticAmpaNmda", "F0": 0.005}, **options)
    )
    assert list(ours.conductances) == list(neurons.conductances)
    names = {pathway.name for pathway in ours.conductances if pathway.cell == "E_9"}
    assert names == {"drive_to_E", "E_to_E", "E_to_E.nmda", "I_to_E"}
    for pathway, expected in neurons.conductances.items():
        assert expected.max() > 0.1
        np.testing.assert_allclose(ours.conductances[pathway], expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("engine", ["batch", "neuron"])
def test_a_run_writes_waveforms_for_a_dynamic_clamp(small_model, tmp_path, engine):
    """Two rules share a synMech and a compartment, and each has its own exponential."""
    rule = {"preConds": {"pop": "input"}, "postConds": {"pop": "cell"}, "synMech": "synapse"}
    edits = {
        "popParams.input": {"cellModel": "VecStim", "numCells": 1, "spkTimes": [10]},
        "connParams.input": rule | {"weight": 0.002, "delay": 1},
        "connParams.late": rule | {"weight": 0.005, "delay": 20},
        "synMechParams.synapse.e": -10,
    }
    small_model(edits=edits, record_conductances=True).run(tmp_path / "run", engine=engine)
    folder = tmp_path / "run" / "conductances" / "cell"
    table = pd.read_csv(folder / "trial_1.csv")
    for column, peak, onset in (("input_nS", 2, 11), ("late_nS", 5, 30)):
        expected = peak * np.exp((onset - table.time_ms) / 3) * (table.time_ms >= onset)
        np.testing.assert_allclose(table[column], expected, atol=1e-5)
    pathways = json.loads((folder / "pathways.json").read_text())["pathways"]
    assert pathways["late"] == {"column": "late_nS", "reversal_mv": -10, "magnesium_mm": 0}


def test_only_what_the_batch_engine_cannot_record_is_replayed(small_model, monkeypatch, caplog):
    gate = {"m": {"sec": "soma", "mech": "hh", "var": "m"}}
    traces = (
        small_model(["hh"], recordTraces=gate | {"tip": TRACES["tip"]}).run(engine="batch").traces
    )
    assert list(traces) == ["m", "tip"] and "the trace m" in caplog.text
    monkeypatch.delattr(reference, "instantiated")
    model = small_model(["hh"], recordTraces={"tip": TRACES["tip"]})
    alone = model.run(engine="batch", details=False).traces["tip"]["cell"]
    np.testing.assert_array_equal(alone, traces["tip"]["cell"][:1])


def test_a_synapse_without_a_conductance_is_named(small_model, caplog):
    model = small_model(synapse={"mod": "AlphaCurrent"}, record_conductances=True)
    assert not model.run(engine="batch").conductances
    assert "input has no conductance" in caplog.text


def test_too_many_samples_are_refused(small_model):
    model = small_model(record_conductances=True, recordStep=0.001, duration=1000, trials=300)
    with pytest.raises(InputError, match="the limit is"):
        model.run(engine="batch")


@pytest.mark.parametrize("engine", ["batch", "neuron"])
def test_sets_without_a_synapse_keep_their_rows(small_model, engine):
    rule = {"preConds": {"pop": "input"}, "postConds": {"pop": "cell"}, "synMech": "synapse"}
    edits = {"connParams.input": rule | {"weight": 0.002, "probability": 0.15}}
    circuit = small_model(edits=edits, record_conductances=True).circuit()
    networks = [circuit.wire(index) for index in range(6)]
    is_wired = [bool(network.projections) for network in networks]
    (samples,) = simulate_sets(engine, networks, range(2), True, traced=12).conductances.values()
    assert not all(is_wired)
    assert samples.reshape(6, -1).any(axis=1).tolist() == is_wired


def test_a_cell_that_a_rule_misses_has_a_conductance_of_zero(small_model):
    rule = {"preConds": {"pop": "input"}, "postConds": {"pop": "cell"}, "synMech": "synapse"}
    edits = {"popParams.cell.numCells": 2, "connParams.input": rule | {"connList": [[0, 1]]}}
    for recording in on_both(small_model(edits=edits, record_conductances=True, recordCells=[0])):
        (samples,) = recording.conductances.values()
        assert samples.shape == (2, 1000) and not samples.any()


def test_conds_on_a_position_choose_the_same_cells_on_both_engines(small_model):
    traces = {"v": {"sec": "soma", "var": "v", "conds": {"ynorm": [0, 0.5]}}}
    model = small_model(edits={"popParams.cell.numCells": 3}, recordTraces=traces, duration=10)
    ours, neurons = (model.run(engine=engine).traces["v"] for engine in ("batch", "neuron"))
    assert list(ours) == list(neurons) and len(ours) < 3


@pytest.mark.parametrize(
    ("conds", "cells", "message"),
    [
        (3, [], "conds"),
        ({"cellList": [1]}, [], "conds"),
        ({}, [["cell", [[0], [1, 2]]]], "no cell"),
    ],
)
def test_a_choice_of_cells_that_means_nothing_is_refused(small_model, conds, cells, message):
    traces = {"v": {"sec": "soma", "var": "v", "conds": conds}}
    with pytest.raises(InputError, match=message):
        assert small_model(recordTraces=traces, recordCells=cells, duration=10).run().traces
