"""Workbooks, and what acquisition programs save: as text, and in their own formats."""

import struct
import zipfile
from itertools import zip_longest

import numpy as np
import openpyxl
import pytest

from tcsync.errors import InputError
from tcsync.spikefiles import inspect_recording, open_recording, read_trials

TICKS_A_SECOND = 10_000


def lists(trials):
    return [train.round(6).tolist() for train in trials]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def test_a_workbook_reads_as_its_text_would(tmp_path, session):
    rows = [(k + 1, time) for k, train in enumerate(session.trains) for time in train]
    notes = [["Recorded on the left side"], ["Depth", 450]]
    path = workbook(
        tmp_path / "s.xlsx", Notes=notes, Data=[["Cell 12"], [], ["Trial", "Time (ms)"], *rows]
    )
    assert lists(read_trials(path)) == session.trains
    headings = [f"Trial {k}" for k in range(1, 13)]
    workbook(path, a=session.trains, b=[headings, *zip_longest(*session.other_trains)])
    with pytest.raises(InputError, match=r"sheets a, b.*--sheet"):
        read_trials(path)
    assert lists(read_trials(path, sheet="a")) == session.trains
    assert lists(read_trials(path, sheet="b")) == session.other_trains


def test_events_on_another_sheet_or_in_another_workbook(tmp_path, session):
    shown = [("onset", "angle"), *zip(session.onsets_s, session.orientations, strict=True)]
    path = workbook(tmp_path / "s.xlsx", shown=shown, cell=[["time_s"], *session.clock_s[:, None]])
    for events in ("shown", f"{path}:shown", workbook(tmp_path / "e.xlsx", log=shown)):
        trials = read_trials(
            path, sheet=None if events == "shown" else "cell", events=events, where="angle=0"
        )
        assert lists(trials) == session.trains[::2]


@pytest.mark.parametrize(
    ("cell", "message"),
    [("#DIV/0!", "line 2.*DIV"), ("=10+2.5", "cell B2.*no stored result"), (True, "line 2.*True")],
)
def test_a_faulty_cell_is_named(tmp_path, cell, message):
    rows = [("trial", "time"), (0, cell), (0, 40.5), (1, 13.5)]
    with pytest.raises(InputError, match=message):
        read_trials(workbook(tmp_path / "s.xlsx", Data=rows))


def test_a_formula_gives_its_stored_result(tmp_path):
    path = workbook(tmp_path / "s.xlsx", Data=[("trial", "time"), (0, "=10+2.5"), (1, 13.5)])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            new.writestr(name, content.replace(b"<v/>", b"<v>12.5</v>"))
    assert lists(read_trials(tmp_path / "saved.xlsx")) == [[12.5], [13.5]]


@pytest.mark.parametrize("limit", ["MAX_UNPACKED_BYTES", "MAX_CELLS"])
def test_the_limits_of_a_workbook(tmp_path, session, monkeypatch, limit):
    monkeypatch.setattr(f"tcsync.spikefiles._workbook.{limit}", 20)
    with pytest.raises(InputError, match="past the limit"):
        read_trials(workbook(tmp_path / "s.xlsx", Data=session.trains))


@pytest.mark.parametrize(("separator", "padding"), [("\t", " "), (",", ""), (" ", "NaN"), (";", 0)])
@pytest.mark.parametrize("names", [("SPK01a", "SPK02s", "EVT01"), ("lgn", "cortex", "flash")])
def test_one_cell_a_column(write, session, separator, padding, names):
    columns = (session.clock_s[:20], session.other_clock_s, session.onsets_s)
    file = write("s.txt", names, *zip_longest(*columns, fillvalue=padding), separator=separator)
    with pytest.raises(InputError, match="--population"):
        read_trials(file, units="s")
    assert open_recording(file, events=names[2]).units == list(names[:2])
    assert (
        lists(read_trials(file, population=names[1], events=names[2], units="s"))
        == session.other_trains
    )


def test_spike2_text(write, session):
    marks = [(time, '"????"', 1, 0, 0, 0) for time in session.clock_s]
    marks = sorted(marks + [(time, '"????"', 2, 0, 0, 0) for time in session.other_clock_s])
    file = write(
        "s.txt",
        *['"INFORMATION"', '"rec.smr"', "", '"SUMMARY"', ('"3"', '"Evt+"', '"unit"', 100), ""],
        *[('"CHANNEL"', '"1"'), '"Waveform"', '""', '"raw"', '"mV"', 1000, "", 0.5, -0.5],
        *[('"CHANNEL"', '"2"'), '"WaveMark"', '""', '"nw-1"', "", *marks],
        *[('"CHANNEL"', '"3"'), '"Evt+"', '"No comment"', '"unit"', "", *session.clock_s, ""],
        *[('"CHANNEL"', '"4"'), '"Evt-"', '"No comment"', '"trig"', "", *session.onsets_s],
        separator="\t",
    )
    assert open_recording(file).units == ["2/1", "2/2", "3"]
    assert lists(read_trials(file, population=3, events="4")) == session.trains
    assert lists(read_trials(file, population="nw-1/2", events="trig")) == session.other_trains


def ticks(seconds):
    return np.rint(np.multiply(seconds, TICKS_A_SECOND)).astype("<i4")


def neuroexplorer_file(session):
    eye = b"eye".ljust(64, b"\0") + b"L\0\0" * 3 + b"R\0\0" * 9
    variables = [
        (0, b"sig001a", session.clock_s, b""),
        (0, b"sig001b", session.other_clock_s, b""),
        (6, b"Strobed", session.onsets_s, b"DIO".ljust(64, b"\0") + (b"0\0\0" + b"90\0") * 6 + eye),
    ]
    head = struct.pack("<4si256sdiii", b"NEX1", 104, b"", TICKS_A_SECOND, 0, 200_000, 3).ljust(
        544, b"\0"
    )
    data = b""
    for kind, name, times, labels in variables:
        offset = 544 + 3 * 208 + len(data)
        head += struct.pack("<ii64sii48xiii", kind, 100, name, offset, len(times), 0, 2, 3).ljust(
            208, b"\0"
        )
        data += ticks(times).tobytes() + labels
    return head + data


def plexon_file(session, starts_s=(), stops_s=()):
    head = struct.pack(
        "<4si128s12i", b"PLEX", 102, b"", TICKS_A_SECOND, 1, 3, 2, 0, 0, 2020, 1, 1, 0, 0, 0
    )
    head = head.ljust(7504, b"\0")
    head += struct.pack("<32s32s5i", b"sig001", b"", 1, 0, 0, 0, 1).ljust(1020, b"\0")
    for channel in ((b"Strobed", 257), (b"Start", 258), (b"Stop", 259)):
        head += struct.pack("<32si", *channel).ljust(296, b"\0")
    for channel in (0, 1):  # field potentials of unequal length
        head += struct.pack("<32s5i", b"FP0%d" % channel, channel, 1000, 1, 1, 1).ljust(296, b"\0")
    for channel in (0, 1, 1):
        head += struct.pack("<HHI4H4h", 5, 0, 0, channel, 0, 1, 4, 0, 0, 0, 0)
    blocks = [(tick, 1, 1, 1) for tick in ticks(session.clock_s)] + [(5, 1, 1, 0)]
    blocks += [(tick, 1, 1, 2) for tick in ticks(session.other_clock_s)]
    blocks += zip(ticks(session.onsets_s), [4] * 12, [257] * 12, session.orientations, strict=True)
    blocks += [(tick, 4, 258, 0) for tick in ticks(starts_s)]
    blocks += [(tick, 4, 259, 0) for tick in ticks(stops_s)]
    return head + b"".join(
        struct.pack("<HHI4H", kind, 0, tick, channel, unit, 0, 0)
        for tick, kind, channel, unit in sorted(blocks)
    )


def test_a_pause_of_a_plexon_recording_gives_no_trials(tmp_path, session):
    path = tmp_path / "s.plx"
    path.write_bytes(plexon_file(session, starts_s=[0, 3, 9], stops_s=[2.25, 5.5, 14]))
    _, table = open_recording(path, period=250, start=2000).read("sig001/1")
    # The cells fire between 5.5 and 9 s, so that was no pause.
    assert table["onset_ms"].tolist() == [2000, *range(3000, 13250, 250)]


def spike2_bytes(*channels):
    """Each channel has its kind, title, and blocks of (first tick, last tick, items as bytes)."""
    head = struct.pack("<h10s8shhhih", 6, b"(C) CED 87", b"", 100, 1, 0, 0, len(channels))
    head, data = (head + bytes(12) + struct.pack("<d", 1e-6)).ljust(512, b"\0"), b""
    for kind, title, blocks in channels:
        start = 512 + 140 * len(channels)
        head += struct.pack("<6xi4xhh84xi2x", start + len(data), len(blocks), 4 * (kind == 6), 10)
        head += struct.pack("<10pfBxB", title, 1000, kind, kind == 4).ljust(32, b"\0")
        for first, last, items in blocks:
            following = start + len(data) + 20 + len(b"".join(items))
            data += struct.pack("<4i2h", -1, following, first, last, 0, len(items)) + b"".join(
                items
            )
    return head + data


def marks(form, *columns):
    rows = sorted(zip(*columns, strict=True))
    return [(rows[0][0], rows[-1][0], [struct.pack(form, *row) for row in rows])]


def spike2_file(session):
    times = ticks([*session.clock_s, *session.other_clock_s])
    shown = marks("<iBB2x", ticks(session.onsets_s), session.orientations, [1] * 3 + [2] * 9)
    spikes = marks("<ii4x", times, np.repeat([1, 2], len(session.clock_s)))
    return spike2_bytes((6, b"sig001", spikes), (5, b"Strobed", shown))


@pytest.mark.parametrize(
    ("make", "field"), [(neuroexplorer_file, "eye=L"), (spike2_file, "code2=1")]
)
def test_every_field_of_a_marker(tmp_path, session, make, field):
    (path := tmp_path / "upload").write_bytes(make(session))
    recording = open_recording(path, events="Strobed", where=field)
    assert lists(recording.read(recording.units[0]).trials) == session.trains[:3]


def test_a_level_channel_gives_a_trial_for_each_pulse(tmp_path, session):
    spikes = (2, b"Spikes", marks("<i", ticks(session.clock_s)))
    edges = marks("<i", ticks([*session.onsets_s, *session.onsets_s + 0.25]))
    (path := tmp_path / "s.smr").write_bytes(spike2_bytes(spikes, (4, b"Light", edges)))
    trials = read_trials(path, events="Light")
    assert (lists(trials), trials.duration) == (session.trains, 250)
    assert inspect_recording(path)["options"] == {"events": "Light"}
    path.write_bytes(spike2_bytes(spikes))
    assert "events" not in inspect_recording(path)["options"]
    with pytest.raises(InputError, match="its own spikes"):
        read_trials(path, events="Spikes")


@pytest.mark.parametrize(("seconds", "n_trials"), [([0, 1, 3], 3), ([0, 1, 2, 3], 4)])
def test_a_pause_gives_no_trials_unless_spikes_go_on(tmp_path, seconds, n_trials):
    potential = [(0, 19_990, [b"\0\0"] * 2000), (30_000, 39_990, [b"\0\0"] * 1000)]
    spikes = marks("<i", ticks(np.add(seconds, 0.05)))
    (path := tmp_path / "s.smr").write_bytes(spike2_bytes((1, b"Vm", potential), (2, b"A", spikes)))
    assert lists(read_trials(path, period=1000)) == [[50]] * n_trials


@pytest.mark.parametrize(
    ("name", "make", "units"),
    [
        ("s.nex", neuroexplorer_file, ["sig001a", "sig001b"]),
        ("s.plx", plexon_file, ["sig001/1", "sig001/2"]),
        ("upload", spike2_file, ["sig001/1", "sig001/2"]),
    ],
)
def test_vendors_files_through_neo(tmp_path, session, name, make, units):
    path = tmp_path / name
    path.write_bytes(content := make(session))
    recording = open_recording(path, events="Strobed", where="code=90")
    assert recording.units == units
    assert lists(recording.read(units[1]).trials) == session.other_trains[1::2]
    for length in (100, len(content) - 60):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match="truncated"):
            open_recording(path)


def test_a_format_that_needs_the_vendors_library_is_refused(tmp_path):
    (tmp_path / "s.pl2").write_bytes(bytes(100))
    with pytest.raises(InputError, match=r"not read.*\.plx"):
        read_trials(tmp_path / "s.pl2")
