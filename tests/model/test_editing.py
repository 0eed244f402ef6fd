"""An edit of each kind of dict has its effect, and a faulty one is refused by name."""

import json
import pickle

import numpy as np
import pytest

from tcsync import InputError, Model, Trials
from tcsync.engines.fingerprint import fingerprint
from tcsync.model import preset_file

QUIET = {
    "background": "none",
    "trials": 1,
    "duration": 220,
    "synchrony": 5,
    "certain_release": True,
}


def trace(model, engine):
    return model.run(engine=engine).potentials["stellate"][0].astype(float)


@pytest.fixture(params=["neuron", "batch"])
def engine(request):
    return request.param


def test_cell_params_set_the_resting_potential(engine):
    model = Model(**QUIET)
    before = trace(model, engine)[1000]
    for sec in model.netParams.cellParams["stellate"]["secs"].values():
        sec["mechs"]["pas"]["e"] = -80
    assert before == pytest.approx(-85, abs=0.3)
    assert trace(model, engine)[1000] == pytest.approx(-80, abs=0.1)


def test_syn_mech_params_set_the_sign_of_the_response(engine):
    model = Model(**QUIET, basket_synapses=0)
    assert trace(model, engine)[1400:].max() > -83
    model.netParams.synMechParams["AMPA_LGN"]["e"] = -120
    inverted = trace(model, engine)[1400:]
    assert inverted.max() < -84.7 and inverted.min() < -86


def test_conn_params_scale_and_delay_the_response(engine):
    model = Model(**QUIET, basket_synapses=0, lgn_gmax=0.01)
    before = trace(model, engine)
    rule = model.netParams.connParams["LGN_to_stellate"]
    rule["weight"] *= 2
    rule["delay"] += 5
    after = trace(model, engine)
    doubled = 2 * (before[1350:2100] - before[1350])
    np.testing.assert_allclose(after[1400:2150] - after[1400], doubled, atol=0.02 * doubled.max())


def test_an_added_population_and_rule_act(engine):
    model = Model(**QUIET | {"synchrony": 0})
    model.netParams.popParams["kick"] = {"cellModel": "VecStim", "numCells": 1, "spkTimes": [80]}
    model.netParams.synMechParams["fast"] = {"mod": "ExpSyn", "tau": 2, "e": 0}
    model.netParams.connParams["kick->stellate"] = {
        "preConds": {"pop": "kick"},
        "postConds": {"pop": "stellate"},
        "synMech": "fast",
        "weight": 0.3,
        "delay": 2,
    }
    assert 82 < model.run(engine=engine).trials[0][0] < 84


def test_pop_params_set_the_background_rate(engine):
    few = {"popParams.excitatory.numCells": 450, "popParams.inhibitory.numCells": 110}
    model = Model(few, scaleConnWeight=10, trials=1, synchrony=0, duration=200)
    before = np.median(trace(model, engine))
    model.netParams.popParams["excitatory"]["rate"] = 0.3
    assert np.median(trace(model, engine)) < before - 5


def test_a_path_may_name_a_section_list_or_hold_a_wildcard():
    for step in ("dendrites", "dend_*"):
        model = Model({f"cellParams.stellate.secs.{step}.geom.Ra": "150"})
        secs = model.netParams.cellParams["stellate"]["secs"]
        assert [name for name, sec in secs.items() if sec["geom"]["Ra"] != 150] == [
            "soma",
            "axon_0",
        ]


def test_edits_survive_new_settings_and_pickling():
    model = Model()
    model.netParams.synMechParams["GABA"]["tau"] = 8
    del model.netParams.connParams["basket_to_stellate"]
    other = pickle.loads(pickle.dumps(model.with_settings(synchrony=20)))
    model.cfg.synchrony = 35
    for edited, sources in ((other, 4), (model, 7)):
        assert edited.netParams.popParams["LGN"]["numCells"] == sources
        assert edited.netParams.synMechParams["GABA"]["tau"] == 8
        assert "basket_to_stellate" not in edited.netParams.connParams


def test_an_edit_that_would_mask_a_setting_is_refused():
    model = Model()
    model.netParams.popParams["LGN"]["numCells"] = 3
    with pytest.raises(InputError, match=r"popParams\.LGN\.numCells was edited by hand"):
        model.with_settings(synchrony=20)


def test_the_fingerprint_changes_with_the_spikes_and_with_nothing_else(tmp_path):
    def mark(overrides=None, **settings):
        return fingerprint(Model(overrides, **settings).circuit())

    assert mark() == mark(trials=5, sets=3, window_length=50, synchrony="60.0")
    lgn, marks = tmp_path / "lgn.csv", [mark(), mark(seed=2), mark({"synMechParams.GABA.e": -75})]
    for time in (60, 61):
        lgn.write_text(f"trial,time_ms\n0,{time}\n1,80\n")
        marks.append(mark(lgn=lgn))
    assert len(set(marks)) == 5
    assert mark(lgn=lgn.rename(tmp_path / "moved.csv")) == marks[-1]


SOMA = "cellParams.stellate.secs.soma"
RULE = "connParams.LGN_to_stellate"


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("synchrnoy", 3, "Did you mean 'synchrony'"),
        ("synchrony", -1, "synchrony must be a whole number"),
        ("synchrony", 2.5, "synchrony must be a whole number"),
        ("rf_jitter", "nan", "rf_jitter must be a number"),
        ("group_size", 0, "or all"),
        ("preset", "wang2091", "Did you mean 'wang2019'"),
        ("repeat", "maybe", "true or false"),
        ("saveJson", "abc", "saveJson must be true or false"),
        ("recordStep", "abc", "recordStep must be a number"),
        ("lgn", "surogate", "Did you mean 'surrogate'"),
        ("lgn", "missing.h5", "no such file"),
        ("morphology", "missing.swc", "missing.swc"),
        ("mod_dir", "missing", "not a folder with mod files"),
        ("duration", 100, "window starts at"),
        ("dt", 0.3, "not a multiple"),
        ("measured", "stelate", "Did you mean 'stellate'"),
        ("hParams.celcius", 30, "Did you mean 'celsius'"),
        (f"{RULE}.wieght", 1, "Did you mean 'weight'"),
        (f"{RULE}.weight", -1, "at least 0"),
        (f"{RULE}.weight", [1, 2], "needs 60"),
        (f"{RULE}.weight", "unifrom(0,1)", "Did you mean 'uniform'"),
        (f"{RULE}.sec", "dendrits", "Did you mean 'dendrites'"),
        (f"{RULE}.loc", 0.5, "no effect"),
        (f"{RULE}.synMech", "AMPA_LNG", "Did you mean 'AMPA_LGN'"),
        (f"{RULE}.preConds.pop", "LNG", "Unknown population 'LNG'"),
        (f"{RULE}.postConds.pop", "excitatory", "only plays spikes"),
        (f"{RULE}.placement.rule", "axons", "Did you mean 'axon'"),
        (f"{RULE}.plast", {"mech": "STDP"}, "unsupported key 'plast'"),
        ("connParams.LGN_to_stelate.weight", 1, "Did you mean 'LGN_to_stellate'"),
        ("connParams.basket_to_stellate.delay", 0, "at least 0.1"),
        ("popParams.excitatory.rat", 2, "Did you mean 'rate'"),
        ("popParams.excitatory.rate", 10_000, "refractory must be at most"),
        ("popParams.LGN.rate", 2, "exactly one of"),
        ("popParams.LGN.stimulus.deletion", 2, "from 0 to 1"),
        ("popParams.basket.cellType", "baskt", "Did you mean 'basket'"),
        ("popParams.a b", {"cellType": "basket", "numCells": 1}, "must start with a letter"),
        ("synMechParams.GABA.tau", 0, "at least"),
        ("synMechParams.GABA.mod", "Alfa", "Did you mean 'Alpha'"),
        ("synMechParams.GABA", {"mod": "IClamp"}, "NET_RECEIVE"),
        (f"{SOMA}.mechs.na_trab", {}, "Did you mean 'na_traub'"),
        (f"{SOMA}.mechs.k_m.gbr", 1, "Did you mean 'gbar'"),
        (f"{SOMA}.mechs.k_m.gbar", -1, "at least 0"),
        (f"{SOMA}.mechs", 3, "must be a dict"),
        (f"{SOMA}.geom.L", 30, "overridden by pt3d"),
        (f"{SOMA}.geom.cm", 0, "at least"),
        ("cellParams.stellate.secs.dend_3.topol.parentSec", "dend_3", "not one tree"),
        ("cellParams.stellate.secs.dend_3.threshold", 0, "would have no effect"),
        ("stimSourceParams.step", {"type": "IClamp"}, "no entry in stimTargetParams"),
    ],
)
def test_a_fault_is_named_before_anything_is_simulated(name, value, message):
    with pytest.raises(InputError, match=message):
        Model({name: value}).circuit()


@pytest.mark.parametrize("value", ["abc", "true", "[1]", "nan"])
def test_a_setting_of_a_presets_file_must_be_a_number(value):
    for preset, name in (("simple_cell", "subfield_length"), ("layer4", "recurrence")):
        with pytest.raises(InputError, match=f"^{name} must be a number"):
            Model({name: value}, preset=preset)


def test_a_movie_is_the_same_setting_in_any_type():
    movie = np.ones((2, 2, 2))
    first, second = (Model(preset="simple_cell", stimulus=m) for m in (movie, movie.astype("int8")))
    assert first.settings == second.settings


def test_cycles_that_are_measured_before_the_stimulus_get_a_note():
    model = Model(preset="simple_cell", settle=600)
    assert "the stimulus starts at 600 ms" in " ".join(model.notes(model.circuit()))


@pytest.mark.parametrize(
    ("file", "preset"),
    [("thesis", "layer4"), ("simple_cell", "wang2019"), ("simple_cell", "layer4")],
)
def test_a_file_refuses_the_preset_of_another_circuit(file, preset):
    with pytest.raises(InputError, match=f"tcsync new DIR preset={preset}"):
        Model(netParams=preset_file(file), preset=preset, contrast=20)


def test_an_idle_setting_is_named_once_also_beside_a_path():
    units = [Trials([[5.0]]), Trials([[9.0]])]
    model = Model({"synMechParams.GABA.tau": 6}, lgn=units, lgn_cells="all", group_size=10)
    notes = [note for note in model.notes(model.circuit()) if "group_size" in note]
    assert notes == ["Note: the netParams are the same without group_size."]


def test_what_netpyne_would_take_but_we_would_ignore_is_refused():
    for edit, message in (
        (lambda m: setattr(m.netParams, "rxdParams", {"a": 1}), "netParams.rxdParams"),
        (lambda m: setattr(m.netParams, "scaleConnWieght", 2), "Did you mean 'scaleConnWeight'"),
        (lambda m: setattr(m.netParams, "conParams", {}), "Did you mean 'connParams'"),
        (lambda m: setattr(m.cfg, "cvode_active", True), "cfg.cvode_active"),
        (lambda m: setattr(m.cfg, "rf_jiter", 5), "Did you mean 'rf_jitter'"),
    ):
        model = Model()
        edit(model)
        with pytest.raises(InputError, match=message):
            model.run()
    with pytest.raises(InputError, match="synchrony would have no effect"):
        Model(netParams=Model().netParams, synchrony=3)


@pytest.mark.parametrize("engine", ["batch", "neuron"])
def test_json_as_other_programs_save_it_gives_the_same_spikes(tmp_path, engine):
    clean, saved = tmp_path / "params.json", tmp_path / "PARAMS.JSON"
    clean.write_text(json.dumps(Model(cell="izhikevich").circuit().params))
    saved.write_text(json.dumps(json.loads(clean.read_text(), parse_int=float)))
    spikes = [Model(netParams=path, trials=2).run(engine=engine).trials for path in (clean, saved)]
    assert len(spikes[0].times) and spikes[0].times.tolist() == spikes[1].times.tolist()
