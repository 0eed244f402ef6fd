"""The screen, the LGN cells that see it, and real cycles shifted by position."""

import dataclasses
import json

import numpy as np
import pytest

from tcsync import Trials, analysis
from tcsync.errors import InputError
from tcsync.inputs.fitted_cells import FITTED_CELLS
from tcsync.inputs.lgn_cell import LgnCell
from tcsync.inputs.screen import Screen
from tcsync.inputs.visual import visual_source
from tcsync.spikefiles import write_trials

KEY = (1, 0, "LGN")


def play(positions=((0, 0),), cell="cat-204", signs=1, trials=range(100), **screen):
    source = visual_source(positions, cell, signs, screen)
    trains = source.trains(KEY, trials, len(positions), (0, 1000))
    return [trains[index :: len(positions)] for index in range(len(positions))]


def delays(cells):
    """After the first cell, in cycles."""
    waves = np.array([analysis.spike_harmonics(c, 4, (250, 1000)).trial_f1.mean() for c in cells])
    return np.angle(waves[1:] / waves[0]) / (2 * np.pi) % 1


PICTURES = {  # by the distances across and along the bars, and the time in cycles
    "drifting_grating": lambda u, v, t: np.cos(2 * np.pi * (0.25 * u - t) - np.radians(40)),
    "standing_grating": lambda u, v, t: (
        np.cos(np.pi * u / 2 - np.radians(40)) * np.cos(2 * np.pi * t)
    ),
    "bar": lambda u, v, t: (abs(u) < 1) * (t % 1 < 0.5),
    "spot": lambda u, v, t: (np.hypot(u, v) < 1) * (t % 1 < 0.5),
}


@pytest.mark.parametrize("kind", PICTURES)
def test_a_stimulus_looks_as_a_fine_movie_of_it_does(kind):
    axis = (np.arange(400) - 199.5) * 0.02
    x, y, angle = *np.meshgrid(axis, -axis), np.radians(30)
    u, v = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    movie = np.array([PICTURES[kind](u, v, frame / 5) for frame in range(6)], float)
    look = np.random.default_rng(0).uniform(-1.5, 1.5, (9, 2)), 0.5, np.arange(-50, 300, 50) + 1e-6
    seen = Screen(kind, orientation=30, phase=40).seen(*look)
    assert np.ptp(seen) > 0.2 and not seen[:, 0].any()
    np.testing.assert_allclose(
        seen, Screen(movie, size=0.02, frame_rate=20).seen(*look), atol=0.003
    )


def test_without_noise_a_cell_fires_at_the_interval_of_a_leaky_integrator():
    cell = LgnCell(rest=1.5, membrane_time=30, adaptation=0, noise=0)
    (trains,) = play(cell=dataclasses.asdict(cell), trials=[0], contrast=0)
    np.testing.assert_allclose(np.diff(trains[0]), 30 * np.log(3) + 1.5, atol=0.6)


def test_the_grating_reaches_each_cell_in_turn_and_off_cells_half_a_cycle_later():
    cells = play([(0, 0), (5, 1), (0, 0)], signs=[1, 1, -1], orientation=90)
    np.testing.assert_allclose(delays(cells), [0.25, 0.5], atol=0.01)


def test_the_response_saturates_and_grows_regular_with_contrast():
    blank, half, full = (
        analysis.measures(analysis.cut_cycles(play(contrast=c)[0], 4, (250, 1000)))
        for c in (0, 50, 100)
    )
    assert 0.1 < blank["spike_count"] < 1 and blank["fano_factor"] > 0.8
    assert 1 < full["spike_count"] / half["spike_count"] < 1.2 and full["fano_factor"] < 0.35


def test_a_train_does_not_depend_on_the_other_trials_or_cells():
    places = [(0, 0), (1, 0), (2, 0)]
    mixed = play(places, ["cat-202", "cat-211"], trials=range(4), kind="white_noise")
    for index, name in enumerate(["cat-202", "cat-211", "cat-202"]):
        alone = play(places, name, trials=[3], kind="white_noise")[index][0]
        np.testing.assert_allclose(mixed[index][3], alone)
        assert len(alone) and not np.array_equal(mixed[index][2], alone)


def test_recorded_cycles_are_shifted_as_the_model_cells_respond(tmp_path):
    path = tmp_path / "cycles.h5"
    write_trials(path, {"lgn": Trials([[190 + k, 210 - k] for k in range(10)], 250)})
    sheet = {"positions": [(0, 0), (1, 0), (0, 0)], "signs": [1, 1, -1], "phase": -90}
    shifted, model = play(cell=str(path), **sheet), play(**sheet)
    np.testing.assert_allclose(delays(shifted), [0.25, 0.5], atol=0.005)
    assert abs((delays([model[0], shifted[0]])[0] + 0.5) % 1 - 0.5) < 0.05
    with pytest.raises(InputError, match="one cycle of the grating"):
        play(cell=str(path), temporal_frequency=2)
    with pytest.raises(InputError, match="only for a drifting_grating"):
        play(cell=str(path), kind="bar")


def test_the_checksum_follows_the_content_of_a_movie_and_of_a_cell_file(tmp_path):
    movie, cell, checksums = tmp_path / "movie.npy", tmp_path / "cell.json", set()
    for level, name in [(1, "cat-204"), (-1, "cat-204"), (-1, "cat-202")]:
        np.save(movie, np.full((7, 4, 4), level))
        cell.write_text(json.dumps({"version": 1, "cell": dataclasses.asdict(FITTED_CELLS[name])}))
        source = visual_source([(0, 0), (9, 0)], str(cell), screen={"kind": str(movie)})
        checksums.add(source.provenance()["spikes_sha256"])
    assert len(checksums) == 3
    assert "1 of 2 LGN cells lie outside it. It ends after 100 ms" in source.notes(1, (0, 500))[0]


def test_the_checksum_follows_a_movies_shape_and_not_its_type():
    def checksum(movie):
        return visual_source([(0, 0)], screen={"kind": movie}).provenance()["spikes_sha256"]

    movie = np.ones((2, 2, 8))
    assert checksum(movie) == checksum(movie.astype("int8")) != checksum(movie.reshape(2, 4, 4))


def test_a_movie_and_a_cell_file_are_read_as_people_save_them(tmp_path):
    movie, path = np.sign(np.random.default_rng(0).normal(size=(70, 4, 4))), tmp_path / "cell.json"
    cell = dataclasses.asdict(FITTED_CELLS["cat-204"])
    text = json.dumps({"version": "1", "fitted_to": "é", "cell": cell}, ensure_ascii=False)
    path.write_text(text, encoding="cp1252")
    (clean,) = play(kind=movie, trials=[0])
    (saved,) = play(cell=str(path), kind=movie[..., None] * (1 + 1e-7), trials=[0])
    assert len(clean.times) and saved.times == pytest.approx(clean.times, abs=1e-3)
    notes = [Screen(frames).notes(np.zeros((1, 2)), 100)[0] for frames in (movie, abs(movie))]
    assert ["2 * frames - 1" in note for note in notes] == [False, True]
    path.write_text("{\n,}")
    with pytest.raises(InputError, match="line 2"):
        play(cell=str(path))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cell": "cat-240"}, "cat-204"),
        ({"cell": {"noise_time": 0}}, "noise_time"),
        ({"signs": [1, 1]}, "signs"),
        ({"positions": [(0, 0, 0)]}, "two numbers"),
        ({"screen": {"contrst": 5}}, "contrast"),
        ({"screen": {"kind": "drifting"}}, "drifting_grating"),
        ({"screen": {"kind": np.full((2, 2, 2), 255)}}, "127.5"),
        ({"screen": {"kind": np.zeros((2, 2))}}, r"frame, row and column.*shape \(2, 2\)"),
        ({"screen": {"kind": np.full((2, 2, 2), np.nan)}}, "holds NaN"),
    ],
)
def test_a_bad_declaration_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        visual_source(**{"positions": [(0, 0)]} | given)
