"""Spike files and configs, on a circuit of point neurons that repeat what they are sent."""

import json
import shutil

import h5py
import numpy as np
import pytest

from tcsync import Model
from tcsync.errors import InputError
from tcsync.sonata.importing import node_labels, read_simulation, read_sonata

SPIKES = {3: 20.0, 9000: 40.5, 17000: 60.0}  # far apart, which a reader of trials would close up


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    params = {
        "popParams": {
            "echo": {"cellModel": "IntFire1", "numCells": 2, "tau": 7.0, "refrac": 1.0},
            "big": {"cellModel": "VecStim", "numCells": 17400, "spkTimes": []},
        },
        "connParams": {
            "direct": {
                "preConds": {"pop": "big"},
                "postConds": {"pop": "echo"},
                "connList": [[17000, 0], [3, 1]],
                "weight": 2.0,
                "delay": 1.0,
            }
        },
    }
    model = Model(netParams=params, measured="echo", duration=100, window_start=0)
    return model.export(tmp_path_factory.mktemp("inputs") / "out")


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def set_input(folder, **entry):
    config = json.loads((folder / "simulation_config.json").read_text())
    config["inputs"]["big"].update(entry)
    (folder / "simulation_config.json").write_text(json.dumps(config))


def played(folder):
    trains = read_sonata(folder)[1]["popParams"]["big"]["spkTimes"]
    return {node: train[0] for node, train in enumerate(trains) if train}


def csv(header, row):
    return header + "".join(row.format(node=node, time=time) for node, time in SPIKES.items())


BMTK_CSV = csv("timestamps population node_ids\n", "{time} big {node}\n")


@pytest.mark.parametrize(
    "text",
    [
        BMTK_CSV,
        BMTK_CSV + "70.0 other 5\n",
        f'Spikes of 3 cells, 12" apart\n{BMTK_CSV}',
        csv("", "{time} {node}\n"),
        csv("", "{time} recorded {node}\r\n"),
        csv("# by hand\n\ngid,time_ms\n", "{node}, {time}\n"),
        csv('"Node IDs";"Timestamps"\n', "{node};{time}\n").replace(".", ",") + ";\n",
    ],
)
def test_ids_in_a_csv_file_are_never_renumbered(folder, text):
    (folder / "big.csv").write_text(text)
    set_input(folder, module="csv", input_file="big.csv", gids="all")
    assert played(folder) == SPIKES


def test_the_node_that_is_named_is_the_one_that_fires(folder):
    (folder / "big.csv").write_text(BMTK_CSV)
    set_input(folder, module="csv", input_file="big.csv")
    spikes = Model.from_sonata(folder).run().spikes
    np.testing.assert_allclose([spikes["echo_0"][0], spikes["echo_1"][0]], [[61], [21]])
    assert node_labels(folder) == {("echo", 0): "echo_0", ("echo", 1): "echo_1"}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (BMTK_CSV.replace("40.5", "#N/A"), "spike 2 has '#N/A'"),
        (BMTK_CSV.replace("9000", "9000.5"), "whole numbers"),
        (BMTK_CSV.replace("timestamps", "time_s"), "headings timestamps"),
        (BMTK_CSV.replace("big", "a", 1).replace("big", "b"), "population 'big'"),
        (BMTK_CSV + "1 big 2 3\n", "not a table"),
        ("\n", "empty"),
    ],
)
def test_a_faulty_csv_file_is_refused(folder, text, named):
    (folder / "big.csv").write_text(text)
    set_input(folder, module="csv", input_file="big.csv")
    with pytest.raises(InputError, match=named):
        read_sonata(folder)


def test_bmtks_nwb_layout(folder):
    with h5py.File(folder / "big.h5", "w") as file:
        for node, time in SPIKES.items():
            file[f"processing/trial_0/spike_train/{node}/data"] = [1.0]
            file[f"processing/trial_1/spike_train/{node}/data"] = [time]
    set_input(folder, module="nwb", input_file="big.h5")
    with pytest.raises(InputError, match="several trials"):
        read_sonata(folder)
    set_input(folder, trial="trial_1")
    assert played(folder) == SPIKES


@pytest.mark.parametrize("name", ["config.simulation.json", "config.bionet.json"])
def test_the_config_is_found_under_bmtks_other_names(folder, name):
    (folder / "simulation_config.libsonata.json").unlink()
    (folder / "simulation_config.json").rename(folder / name)
    assert read_sonata(folder)[0]["duration"] == 100


def test_a_config_that_names_no_circuit_takes_the_one_with_its_own_name(folder):
    config = json.loads((folder / "simulation_config.json").read_text())
    del config["network"]
    (folder / "simulation_steps.json").write_text(json.dumps(config))
    (folder / "circuit_config.json").rename(folder / "circuit_steps.json")
    assert read_sonata(folder / "simulation_steps.json")[1]["popParams"].keys() == {"echo", "big"}


@pytest.mark.parametrize("place", ["/home/colleague/sim/big.csv", r"C:\Users\me\sim\big.csv"])
def test_an_absolute_path_from_another_machine_is_found_in_the_folder(folder, place, caplog):
    (folder / "big.csv").write_text(BMTK_CSV)
    set_input(folder, module="csv", input_file=place)
    assert played(folder) == SPIKES
    assert str(folder.resolve() / "big.csv") in caplog.text


def test_a_run_script_that_replaces_bmtks_functions_is_noted(folder, caplog):
    (folder / "tcsync.json").unlink()
    (folder / "run_bionet.py").write_text("# add_weight_function(mine, 'wmax')\n")
    read_sonata(folder)
    assert not caplog.messages
    (folder / "run_bionet.py").write_text("add_weight_function(mine, 'wmax')\n")
    read_sonata(folder)
    assert "run_bionet.py registers functions" in caplog.text


@pytest.mark.parametrize(
    ("content", "named"),
    [({"tau": 0.01}, "needs 'refrac'"), ({"tau": 0.01, "refrac": 0, "C_m": 1}, "not C_m")],
)
def test_faulty_parameters_of_a_point_neuron_are_refused(folder, content, named):
    (folder / "components/point_neuron_models/echo.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=named):
        read_sonata(folder)


def test_only_the_spike_files_that_are_played_are_named(folder):
    assert read_simulation(folder)[2] == ["big_spikes.h5"]
    set_input(folder, enabled=False)
    assert read_simulation(folder)[2] == []
