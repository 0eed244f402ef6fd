import inspect
import pickle

import h5py
import numpy as np
import pytest

from tcsync import Trials, read_trials, write_trials
from tcsync.explorer._recordings import FIELDS, Reader, Upload


@pytest.fixture
def upload(tmp_path):
    def place(name, text=None):
        folder = tmp_path / f"upload-{len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        made = Upload.inside(folder, name)
        if text is not None:
            made.path.write_text(text)
        return made

    return place


@pytest.mark.parametrize("name", ["../../cfg.py", "/etc/a.hoc", "params.py", "a\n\0.csv/..", ""])
def test_a_name_never_becomes_a_path(name, tmp_path):
    assert Upload.inside(tmp_path, name).path == tmp_path / "upload.txt"


def test_options_choose_the_unit_the_trials_and_the_window(upload):
    rows = ["a,0,1,10", "a,0,1,90", "a,1,1,14", "a,2,5,40", "b,0,1,1", "b,1,1,1", "b,2,5,1"]
    spikes = upload("cells.csv", "\n".join(["unit,trial,contrast,time_ms", *rows]))
    options = {"population": "a", "where": ["contrast=1"], "window_stop": "50"}
    reading = Reader().read(spikes, None, options)
    recorded = reading.recorded
    assert reading.choices == {"population": ["a", "b"], "where": ["contrast=1", "contrast=5"]}
    assert [list(train) for train in recorded.spikes] == [[10, 90], [14]]
    assert recorded.measures["spike_count"] == 1
    assert recorded.measures["reliability"] == pytest.approx(np.exp(-(4**2) / (4 * 3**2)))


def test_a_second_file_gives_the_events_and_a_guess_is_declared(upload):
    spikes = upload("spikes.txt", "1.01\n1.02\n2.03\n3.04\n")
    events = upload("onsets.csv", "onset_s\n1\n2\n3\n")
    reading = Reader().read(spikes, events, {"duration": 100})
    assert reading.guessed == {"units": "s"}
    assert reading.recorded.spikes.times == pytest.approx([10, 20, 30, 40])


def test_messages_name_the_pages_fields_and_prose_is_refused(upload):
    spikes = upload("a.csv", "trial,contrast,time_ms\n0,1,5\n1,1,6\n2,5,7\n3,5,8\n")
    (note,) = Reader().read(spikes, None, {}).notes
    assert note.endswith("Choose with “Conditions” contrast=1.")
    assert Reader().read(spikes, None, {"period": "x"}).problem.startswith("“Period (ms)” must be")
    assert (
        "“Measure to (ms)”; got 20" in Reader().read(spikes, None, {"window_start": "20"}).problem
    )
    prose = upload("notes.txt", "Cell 3 was lost at 14:20.\nTried again with 2 electrodes.\n")
    reading = Reader().read(prose, None, {})
    assert reading.recorded is None and "notes.txt" in reading.problem and not reading.guessed


def test_every_option_of_the_reader_has_a_field():
    assert inspect.signature(read_trials).parameters.keys() - FIELDS.keys() == {"path"}


def test_a_pickle_is_refused_under_the_users_name(upload, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    spikes = upload("my cell.npy")
    np.save(spikes.path, np.array([Trap()]), allow_pickle=True)
    assert Reader().read(spikes, None, {}).problem.startswith("my cell.npy holds pickled")
    spikes = upload("cell.pkl")
    spikes.path.write_bytes(pickle.dumps(Trap()))
    assert Reader().read(spikes, None, {}).problem.startswith("cell.pkl is a pickle")
    assert not (tmp_path / "ran").exists()


def test_events_cannot_name_another_file(upload, tmp_path, monkeypatch):
    (tmp_path / "private.csv").write_text("onset_ms\n0\n100\n")
    monkeypatch.chdir(tmp_path)
    spikes = upload("spikes.csv", "time_ms\n10\n110\n")
    for name in (str(tmp_path / "private.csv"), "../private.csv", "private.csv"):
        problem = Reader().read(spikes, None, {"events": name}).problem
        assert "must be a table of this file" in problem or "does not exist" in problem


@pytest.mark.parametrize("way", ["link", "virtual", "storage", "reference"])
def test_hdf5_cannot_lead_to_another_file(way, upload, tmp_path):
    private, spikes, times = tmp_path / "private.h5", upload("cell.h5"), "spikes/cell/timestamps"
    for path in (private, spikes.path):
        write_trials(path, {"cell": Trials([[1.0], [2.0]], 10)})
    assert Reader().read(spikes, None, {}).recorded.n_trials == 2
    layout = h5py.VirtualLayout((2,), float)
    layout[:] = h5py.VirtualSource(str(private), times, (2,))
    with h5py.File(spikes.path, "a") as file:
        del file[times]
        if way == "link":
            file[times] = h5py.ExternalLink(str(private), times)
        elif way == "virtual":
            file.create_virtual_dataset(times, layout)
        elif way == "storage":
            file.create_dataset(times, (2,), float, external=[(str(private), 0, 16)])
        else:  # in a group that only links to itself, so that no path leads there
            hidden = file.create_group("hidden")
            hidden["itself"] = hidden
            reference = hidden.create_virtual_dataset("times", layout).ref
            file.create_dataset("cells", data=[reference], dtype=h5py.ref_dtype)
            del file["hidden"]
    assert Reader().read(spikes, None, {}).problem.startswith("cell.h5 refers to other files")
