"""Units that were recorded together, and cycles that follow the recording's clock."""

import numpy as np
import pytest

from tcsync.analysis import measures
from tcsync.errors import InputError
from tcsync.spikefiles import inspect_recording, open_recording, options_called, read_trials

PERIOD = 248.371
ONSETS = 1000 + 3111.0 * np.arange(20)


def counts(response):
    return [len(train) for train in response.trials]


def test_a_unit_has_the_trials_that_the_others_show(write):
    rows = [("A", trial, 10) for trial in (1, 2, 3, 4)] + [("B", 2, 20), ("B", 3, 20)]
    file = write("units.csv", "unit,trial,time_ms", *rows, ("Total", 15, 80))
    assert counts(open_recording(file).read("B")) == [0, 1, 1, 0]
    assert counts(open_recording(file, n_trials=3).read("B")) == [0, 1, 1]
    np.savez("units.npz", cluster=[7] * 4 + [8] * 2, trial=[1, 2, 3, 4, 2, 3], times_ms=[10.5] * 6)
    assert counts(open_recording("units.npz").read("8")) == [0, 1, 1, 0]


def test_units_are_aligned_where_trial_numbers_start_again_for_each_condition(write):
    rows = [("A", angle, trial, 10) for angle in (0, 90) for trial in (1, 2, 3)]
    file = write("units.csv", "unit,orientation,trial,time_ms", *rows, ("B", 90, 2, 20))
    together = open_recording(file).read_together()
    assert counts(together["B"]) == [0, 0, 0, 0, 1, 0]
    assert together["B"].table["orientation"].tolist() == [0, 0, 0, 90, 90, 90]
    chosen = open_recording(file, where={"orientation": 0}).read_together(["B", "A"])
    assert [counts(response) for response in chosen.values()] == [[0, 0, 0], [1, 1, 1]]


def test_cells_of_other_sessions_add_no_trials(write):
    rows = [(cell, 1, k, 10) for cell in "AB" for k in (1, 2)] + [("C", 2, 3, 10)]
    file = write("sessions.csv", "unit,session,trial,time_ms", *rows)
    assert counts(open_recording(file).read("A")) == [1, 1]
    rows = [("AB"[k // 5], k, 10) for k in range(10)]
    assert len(read_trials(write("on.csv", "unit,trial,time_ms", *rows), population="A")) == 5


def test_a_period_runs_on_after_a_unit_falls_silent(write):
    rows = [("A", 20 + 100 * k) for k in range(4)] + [("B", 130)]
    recording = open_recording(write("units.csv", "unit,time_ms", *rows), period=100)
    assert counts(recording.read("B")) == [0, 1, 0, 0]
    np.savez("loose.npz", a_ms=[20.5, 320.5], b_ms=[30.5, 130.5])  # of one session or of two
    loose = open_recording("loose.npz", period=100)
    assert counts(loose.read("b_ms")) == [1, 1]
    assert counts(loose.read_together()["b_ms"]) == [1, 1, 0, 0]


@pytest.mark.parametrize("phase", ["clock", "onset"])
def test_the_period_and_its_phase_are_found(write, phase):
    cycles = PERIOD * np.arange(300) if phase == "clock" else ONSETS[:, None] + PERIOD * np.r_[:9]
    rows = [(unit, t) for unit, lag in (("on", 60), ("off", 184)) for t in cycles.ravel() + lag]
    file = write("cells.csv", "unit,time_ms", *rows)
    cut = dict(events=ONSETS, duration=2000, population="on")
    exact = read_trials(file, period=PERIOD, phase=phase, **cut)
    assert exact.times == pytest.approx(np.full(len(exact), 60))
    assert 140 <= len(exact) <= 160
    found = read_trials(file, period=250, find_period=True, **cut)
    assert found.duration == pytest.approx(PERIOD, abs=0.002)
    assert np.ptp(found.times) < 0.1 and len(found.times) == len(found)


def test_a_period_is_found_without_events_or_refused(write):
    file = write("cell.csv", "time_ms", *(3 + PERIOD * np.arange(100)))
    found = read_trials(file, period=250, find_period=True)
    assert found.times == pytest.approx(np.full(len(found), PERIOD / 2), abs=0.2)
    assert "--find-period" in inspect_recording(file, period=250, find_period=True)["command"]
    noise = write("noise.csv", "time_ms", *np.random.default_rng(0).uniform(0, 1e5, 2000))
    for path, period in ((file, 300), (noise, 250)):
        with pytest.raises(InputError, match="lock to no period"):
            read_trials(path, period=period, find_period=True)


def test_a_real_contrast_series_on_the_clock(data_dir):
    cut = dict(population="lgn", units="s", events="stimulus", duration=4000, skip_cycles=1)
    trials = read_trials("usrey-105-raw", period=250, find_period=True, where="values=100", **cut)
    assert trials.duration == pytest.approx(249.978326, abs=0.002)
    assert measures(trials)["reliability"] == pytest.approx(0.65, abs=0.02)


def test_a_caller_names_the_options_in_its_own_words(write, caplog):
    with pytest.raises(InputError, match="Give lgn_units=s or"), options_called("lgn_{}=".format):
        read_trials(write("seconds.csv", "trial,time", "1,0.5"))
    with options_called(str.upper):
        read_trials(write("gap.csv", "trial,time_ms", "1,50", "3,50"))
    assert "FIRST_TRIAL and N_TRIALS say otherwise" in caplog.text


def test_a_mistyped_label_is_named_and_changes_no_other_trial(write, caplog):
    rows = [[k, "dark" if k % 2 else "bright", time] for k in range(1, 7) for time in (20, 40)]
    rows[2][1] = "brigth"
    groups = open_recording(write("typo.csv", "trial,condition,time_ms", *rows)).read_by(
        "condition"
    )
    assert {label: counts(one) for label, one in groups.items()} == {
        "bright": [2] * 3,
        "dark": [2] * 3,
    }
    assert "line 4: condition is brigth" in caplog.text


def test_ids_with_wide_gaps_are_labels(write):
    def table(first):
        rows = [("A", first + 37 * k, time) for k in range(8) for time in (20, 40)]
        return write("ids.csv", "unit,presentation_id,time_ms", *rows, ("B", first + 37, 30))

    assert counts(open_recording(table(3798)).read("B")) == [0, 1, 0, 0, 0, 0, 0, 0]
    with pytest.raises(InputError, match=r"labels, give --n-trials 8.*--first-trial 1"):
        read_trials(table(5), population="A")
    assert counts(open_recording("ids.csv", n_trials=8).read("B")) == [0, 1, 0, 0, 0, 0, 0, 0]
    assert len(read_trials("ids.csv", population="A", first_trial=1)) == 5 + 37 * 7


def test_inspect_lists_the_columns_to_choose_from(write):
    found = inspect_recording(write("two.csv", "trial,time_a,time_b", "1,20.5,30.5", "2,21.5,31.5"))
    assert found["choices"]["time_column"] == ["trial", "time_a", "time_b"]


def test_several_mistyped_labels_are_each_named(write, caplog):
    rows = [[k, "dim" if k < 6 else "bright", time] for k in range(12) for time in (40, 70, 90)]
    rows[4][1], rows[18][1] = "bright", "Bright"
    path = write("typos.csv", "trial,condition,time_ms", *rows)
    groups = open_recording(path).read_by("condition")
    assert [counts(one) for one in groups.values()] == [[3] * 6] * 2
    assert "line 6:" in caplog.text and "line 20:" in caplog.text


def test_sweeps_of_a_current_are_not_spikes(write):
    samples = np.random.default_rng(0).normal(200, 20, (2000, 4)).round(2)
    with pytest.raises(InputError, match="sampled signal"):
        open_recording(write("current.csv", *samples.tolist()), units="ms").read()


def test_events_from_python_can_be_inspected(write):
    found = inspect_recording(write("cell.txt", "time_ms", 12.5, 520), events=np.array([0, 500]))
    assert found["n_trials"] == 2
