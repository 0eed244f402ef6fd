"""What the page does, without a browser. The workers' jobs run in this process."""

import asyncio
import shutil

import numpy as np
import pytest

from tcsync import Model
from tcsync.analysis import orientation_tuning
from tcsync.cfg.presets import PRESETS
from tcsync.explorer import _curves, _session
from tcsync.explorer._findings import FINDINGS
from tcsync.explorer._published import published_for
from tcsync.explorer._session import Bench, Session
from tcsync.explorer._simulator import Simulator
from tcsync.model import preset_file
from tcsync.project import project_model


class InPlace:
    def __init__(self, resident, niceness=0):
        self.resident, self.jobs = resident, []

    async def call(self, method, *arguments):
        self.jobs.append(arguments)
        return method(self.resident, *arguments)


@pytest.fixture
def act(monkeypatch):
    """Do something in a session, and wait for the picture."""
    monkeypatch.setattr(_session, "Worker", InPlace)
    monkeypatch.setattr(_session, "_CURVE_WAITS_S", 600)

    async def settle(session, action, work):
        action()
        while session.is_busy("look") or session.is_busy(work):
            await asyncio.sleep(0)

    with asyncio.Runner() as runner:
        yield lambda session, action, work="look": runner.run(settle(session, action, work))


def session_of(model, arguments=None):
    return Session(Bench(model, arguments), lambda: None)


def test_a_burst_of_changes_is_simulated_once(act):
    session = session_of(Model(trials=2))
    act(session, lambda: [session.change("synchrony", n) for n in (10, 20, 30)])
    assert session.bench.foreground.jobs == [({"synchrony": 30},)]


def test_a_new_paper_brings_its_own_values_and_keeps_the_others(act):
    session = session_of(Model(trials=2), {})
    act(session, lambda: session.type_in("group_size=2 deletion=0.5"))
    act(session, lambda: session.change("preset", "wang2010"))
    assert session.command() == "tcsync run deletion=0.5 preset=wang2010 engine=batch"
    assert session.shown.settings["group_size"] == "all"


@pytest.mark.parametrize("preset", ["simple_cell", "layer4"])
def test_another_circuit_gets_a_command_that_gives_its_measures(act, preset):
    arguments = {"synchrony": 20, "trials": 2}
    session = session_of(Model(arguments), arguments)
    act(session, lambda: session.type_in("seed=3 basket_synapses=50"))
    act(session, lambda: session.change("preset", preset))
    assert session.command() == f"tcsync run trials=2 seed=3 preset={preset} engine=batch"
    table = Model(trials=2, seed=3, preset=preset).run(engine="batch", details=False).table
    assert session.shown.measures["spike_count"] == table.spike_count[0]  # by cycle
    assert set(session.shown.field.signs) == {-1, 1}


def test_the_screen_has_each_lgn_cell_once_though_its_synapses_are_jittered_apart():
    shown = Simulator(Model(preset="simple_cell", trials=1)).look({"spike_jitter": 2})
    assert sorted(shown.field.signs) == [-1] * 12 + [1] * 12


def test_the_screen_is_shown_for_a_recorded_lgn_cell(data_dir):
    shown = Simulator(Model(preset="simple_cell", trials=1)).look({"lgn": "usrey-204"})
    assert len(shown.field.positions) == 24


def test_the_pins_caption_names_every_difference(act):
    session = session_of(Model(trials=1))
    act(session, session.reset)
    session.toggle_pin()
    assert session.pinned_differences() == ""
    act(session, lambda: session.type_in("rf_jitter=2 synMechParams.GABA.tau=8"))
    assert session.pinned_differences() == "rf_jitter=0 without synMechParams.GABA.tau=8"


def test_a_copy_of_a_file_takes_only_the_presets_that_it_follows(act, tmp_path):
    for preset, offered in ("thesis", set(PRESETS)), ("simple_cell", {"simple_cell"}):
        copy = shutil.copy(preset_file(preset), tmp_path)
        session = session_of(Model(netParams=copy, preset=preset))
        assert session.bench.presets.keys() == offered
    act(session, lambda: session.type_in("preset=layer4"))  # it would only rename the simple cell
    assert "does not follow layer4" in session.errors["look"]


def test_an_address_cannot_name_a_file_and_falls_back_on_the_start(act):
    session = session_of(Model(trials=1))
    act(session, lambda: session.open(["seed=2", "netParams=other.py"]))
    assert "address were not used" in session.errors["look"]
    assert session.shown.changes == {}


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("trials=-1", "trials must be"),
        ("duration=10", "window"),
        ("sinchrony=3", "Did you mean 'synchrony'"),
        ("seed", "as name=value"),
        ("morphology=cell.hoc", "no file or free text"),
        ("mod_dir=mods", "no file or free text"),
        ("netParams=other.py", "no file or free text"),
        ("connParams.LGN_to_stellate.weight=print(1)", "no file or free text"),
    ],
)
def test_a_bad_setting_is_named_and_forgotten(act, typed, message):
    session = session_of(Model(trials=1))
    act(session, lambda: session.type_in(typed))
    assert message in session.errors["look"]
    assert session.wanted == {}


def test_a_model_from_python_keeps_its_edits_and_gets_a_line_of_python(act):
    model = Model(trials=2, sets=3)
    model.netParams.connParams["LGN_to_stellate"]["weight"] *= 3
    session = session_of(model)
    act(session, lambda: session.type_in("synMechParams.GABA.tau=8 synchrony=40"))
    again = eval(session.command(), {"model": model})
    assert len(again.trials) == 2
    assert np.array_equal(again.trials.times, session.shown.view.spikes.times)
    unedited = eval(session.command(), {"model": Model(trials=2, sets=3)})
    assert not np.array_equal(unedited.trials.times, again.trials.times)


def test_a_model_that_the_batch_engine_refuses_runs_on_neuron_and_says_so(act, monkeypatch):
    monkeypatch.setattr(_session, "_CURVE_WAITS_S", 0)
    monkeypatch.setattr(_curves, "_SYNCHRONIES", (60,))
    settings = {"hParams.secondorder": 2}
    session = session_of(Model(settings, background="none", trials=2, duration=300), {})
    act(session, session.reset, "curve")
    assert session.command() == "tcsync run engine=neuron"
    assert "Running on NEURON" in session.shown.notes[0]
    (again,) = session.bench.background.resident.measure({"sets": 1})
    assert session.curve(session.shown) == {60: (0, [pytest.approx(again, nan_ok=True)])}


def test_a_curve_takes_its_first_point_from_the_result(act, monkeypatch):
    monkeypatch.setattr(_session, "_CURVE_WAITS_S", 0)
    monkeypatch.setattr(_curves, "_SYNCHRONIES", (30, 60))
    session = session_of(Model(trials=1))
    act(session, session.reset, "curve")
    jobs = [(job["synchrony"], job["sets"]) for (job,) in session.bench.background.jobs]
    assert jobs == [(30, 1), (30, 5), (60, 5)]


def test_the_published_values_appear_only_for_their_own_settings():
    settings = Model(group_size="all").settings
    (one,) = published_for(settings | {"seed": 5, "synchrony": 10})
    assert (one.synchrony, one.measures) == (60, {"reliability": 0.4, "first_spike_jitter_ms": 7.7})
    others = {"repeat": True, "basket_synapses": 0, "lgn": "events", "synMechParams.GABA.tau": 8}
    for name, value in others.items():
        assert published_for(settings | {name: value}) == []
    assert published_for(Model(preset="thesis").settings) == []  # its curve is for flicker


def test_each_finding_shows_what_its_sentence_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulator = Simulator(project_model({}))
    few, many, repeats, v1, inhibition, background, flicker, tuned, contrast, pull = (
        (simulator.look(finding.settings), simulator.look(finding.settings | finding.against))
        for finding in FINDINGS
    )

    def gain(pair, measure="reliability"):
        return pair[0].measures[measure] - pair[1].measures[measure]

    assert min(gain(few), gain(many), gain(flicker), -gain(v1)) > 0.1
    assert gain(many, "first_spike_jitter_ms") < 0
    assert abs(gain(repeats)) < 0.1
    wirings = [simulator.measure(side.changes | {"sets": 5}) for side in repeats]
    one, twelve = (np.mean([row["reliability"] for row in rows]) for rows in wirings)
    assert one > twelve
    (paper,) = v1[0].published
    assert {n: v1[0].measures[n] for n in paper.measures} == pytest.approx(paper.measures, rel=0.3)
    assert flicker[0].published and not repeats[0].published + repeats[1].published
    assert max(gain(inhibition), gain(inhibition, "spike_count"), gain(background)) < -0.05
    early = [np.sum(side.view.spikes.times < 50) for side in background]
    assert early[0] > 5 * early[1]

    along, across = (side.view.arrivals.times for side in tuned)
    assert len(along) == pytest.approx(len(across), rel=0.15)
    in_step = [abs(np.exp(2j * np.pi * times / 250).mean()) for times in (along, across)]
    assert in_step[0] > 0.7 > 0.3 > in_step[1]
    assert tuned[0].measures["spike_count"] > 2 > 0.2 > tuned[1].measures["spike_count"]
    angles, fits = [0, 15, 30, 45, 90], []
    for side in contrast:
        rates = [simulator.measure(side.changes | {"orientation": a})[0]["rate_hz"] for a in angles]
        fits.append(orientation_tuning(angles, rates, preferred=0, resamples=0))
    assert gain(contrast) > 0.2
    assert pull[0].measures["rate_hz"] < 0.5 < 3 < pull[1].measures["rate_hz"]
    assert fits[0].height > 1.5 * fits[1].height
    assert abs(fits[0].half_width - fits[1].half_width) < 6
