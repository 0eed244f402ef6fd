import codecs
import gzip
import itertools

import numpy as np
import pandas as pd
import pytest

from tcsync.errors import InputError
from tcsync.spikefiles import read_trials

TRAINS = [[12.5, 40.25], [], [13.5, 41.0, 1200.5], [14.5]]
ROWS = "0,12.5\n0,40.25\n2,13.5\n2,41\n2,1200.5\n3,14.5\n"
SECONDS = "0,0.0125\n0,0.04025\n2,0.0135\n2,0.041\n2,1.2005\n3,0.0145\n"
WIDE = "12.5,40.25\n\n13.5,41,1200.5\n14.5\n"
PAIRS = [line.split(",") for line in ROWS.split()]


def spike_rows(template):
    return "".join(
        template.format(trial=trial, next=int(trial) + 1, time=time, row=row) + "\n"
        for row, (trial, time) in enumerate(PAIRS, 1)
    )


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "spikes.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [train.tolist() for train in read_trials(path, **options)]

    return read


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        spike_rows("{time} {trial}"),
        spike_rows("   {trial}    {time}"),
        spike_rows("{time} v1 {trial}"),
        "trial,time\n" + ROWS,
        "Trial #,Spike time (ms)\n" + spike_rows("{next},{time}"),
        "Trial number   Spike time (s)\n" + SECONDS.replace(",", "   "),
        "trial,time\n,s\n" + SECONDS,
        "trial,t_s\n" + SECONDS,
        "trial,time,unit\n" + SECONDS.replace("\n", ",s\n"),
        "# units: s\n" + SECONDS,
        "# trial time_s\n" + SECONDS.replace(",", " "),
        "Versuch;Zeit (s)\n" + SECONDS.replace(",", ";").replace(".", ","),
        "timestamps population node_ids\n" + spike_rows("{time} v1 {trial}"),
        "Spike times of cell 3,\nDate,2024-03-01\n,\ntrial,time\n" + ROWS + ",\n\n",
        "Spike times,\n" + ROWS,
        "Spike times, cell A\ntrial,time\n" + ROWS,
        "Spike times\n\ntrial\ttime\n" + ROWS.replace(",", "\t").replace(".", ","),
        "sep=;\ntrial;time\n" + ROWS.replace(",", ";").replace(".", ","),
        '"trial","time"\n' + spike_rows('"{trial}","{time}"').replace(".", ","),
        "trial,time\n" + ROWS.replace("1200.5", '"1,200.5"'),
        "trial;time\n" + spike_rows("{trial};{time}").replace(".", ",").replace("1200", "1.200"),
        '"trial" "time"\n' + spike_rows('"{row}" {trial} {time}'),
        "trial,time\n,ms\n" + spike_rows('"{row}",{trial},{time}'),
        ",trial,time\n" + spike_rows("{row},{trial},{time}"),
        "mouse,trial_start_time,trial,spike_time\n" + spike_rows("m1,7,trial_{next},{time}"),
        "trial,time\n" + "\n".join(ROWS.split()[::-1]),
        "trial,time\n" + ROWS.replace("2,13.5", "trial,time\n1,\n2,13.5"),
        WIDE,
        "".join(f"{train}\n" for train in TRAINS),
        pd.DataFrame({"trial": range(4), "spikes": TRAINS}).to_csv(index=False),
        "Spike times in seconds\n0.0125 0.04025\n\n0.0135 0.041 1.2005\n0.0145\n",
        "My cell,,\n,,\n" + WIDE,
        WIDE.replace("12.5", "１２．５"),
        "My cell\n\n" + WIDE.replace(",", " "),
        WIDE.replace(",", ";").replace(".", ","),
        "12.5,40.25,\n,,\n13.5,41,1200.5\n14.5,,\n",
        "12.5 40.25 NaN\nNaN NaN NaN\n13.5 41 1200.5\n14.5 NaN NaN\n",
        "12.5,40.25,0\n0,0,0\n13.5,41,1200.5\n14.5,0,0\n",
        "trial 1: 12.5 40.25\ntrial 2:\ntrial 3: 13.5 41 1200.5\ntrial 4: 14.5\n",
        "1,12.5,40.25\n2\n3,13.5,41,1200.5\n4,14.5\n",
        "trial,spike1,spike2,spike3\n1,12.5,40.25,\n2,,,\n3,13.5,41,1200.5\n4,14.5,,\n",
        "trial,spike_times\n1,12.5,40.25\n2\n3,13.5,41,1200.5\n4,14.5\n",
        "Trial 1,Trial 2,Trial 3,Trial 4\n12.5,,13.5,14.5\n40.25,,41,\n,,1200.5,\n",
        pd.DataFrame(map(pd.Series, TRAINS)).to_csv(),
        pd.DataFrame(map(pd.Series, TRAINS)).to_csv(index=False),
    ],
)
def test_every_way_of_saving_gives_the_same_trials(read, content):
    assert read(content) == TRAINS


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings_and_line_ends(read, encoding, newline):
    assert read(f"Zelle ä\ntrial,time\n{ROWS}".replace("\n", newline).encode(encoding)) == TRAINS


def test_gzip_and_the_size_limit(read, monkeypatch):
    assert read(gzip.compress(ROWS.encode())) == TRAINS
    monkeypatch.setattr("tcsync.formats.text.MAX_BYTES", 20)
    with pytest.raises(InputError, match="limit"):
        read(gzip.compress(ROWS.encode()))


def test_random_trials_survive_every_dialect(read):
    rng = np.random.default_rng(1)
    dialects = [(",", "."), *itertools.product(";\t |", ".,")]
    for (separator, decimal), layout, _ in itertools.product(dialects, "hbr", range(4)):
        counts = [3, *rng.poisson(3, rng.integers(3, 12)), 4]
        trains = [np.sort(rng.uniform(5, 900, n)).round(2).tolist() for n in counts]
        rows = [(k, time) for k, train in enumerate(trains) for time in train]
        rows = {"h": [("trial", "time"), *rows], "b": rows, "r": trains}[layout]
        lines = [separator.join(str(cell).replace(".", decimal) for cell in row) for row in rows]
        assert read("\n".join(lines) + "\n") == trains, lines


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SECONDS, "look like seconds.*--units s"),
        ("".join(f"0,{k * 0.021:.3f}\n" for k in range(2000)), "look like seconds"),
        ("trial,time\n0,12.5\n0,NaN\n", "line 3.*NaN"),
        ("trial,time\n0,nan\n0,12.5\n", "line 2.*NaN"),
        (ROWS + "3,inf\n", "line 7.*infinite"),
        ("12.5,nan,40.5\n13.5,20.5,41.5\n", "line 1.*NaN"),
        ("trial,time\n" + ROWS + "3\n", "line 8.*unequal length"),
        ("trial,time\n" + ROWS + "3,\n", "line 8.*unequal length"),
        ("trial,time\n" + ROWS + ",15.5\n", "line 8.*missing"),
        (ROWS + "3", "line 7.*truncated"),
        ("trial,time\n0,12,5\n1,13,5\n2,14,5\n", "decimal comma"),
        ("0,12.5x\n" + ROWS, "line 1.*'12.5x'"),
        ("trial,time\n0,12.5x\n" + ROWS, "line 2.*'12.5x'"),
        (WIDE.replace("12.5", "#DIV/0!"), "line 1.*DIV"),
        (WIDE.replace("12.5", "about 12.5"), "line 1.*about"),
        ("trial,time\n" + spike_rows("{trial},{time},7.5"), "3 cells under a header of 2"),
        (ROWS + "Total,6\n", "line 7.*'Total'"),
        ("trial,time\n0.5,12.5\n", "whole number"),
        ("trial,time\n-1,12.5\n", "whole number"),
        ("trial\ttime\n0\t1,234\n1\t987\n", "decimals or thousands.*--decimal"),
        ("trial;time\n0;12.5\n1;13,5\n", "decimal mark"),
        ("12,40\n13,41\n14,42\n", "unclear.*--layout"),
        ("0,7,12.5\n0,7,40.5\n1,7,13.5\n1,7,41.5\n", "unclear.*--time-column"),
        ("0,1,0,0\n0,0,1,0\n", "raster"),
        ("trial,time (samples)\n0,300\n", "in samples"),
        ("cell,trial,time\na,0,12.5\nb,0,13.5\n", "a, b.*--population"),
        ("time\n12.5\n400.5\n", "continuous.*--period"),
        ("just some words\n", "no rows of spike times"),
        ("", "empty"),
        (b"PK\x03\x04...", "zip archive.*damaged"),
        (b"%PDF-1.4\n1 0 obj\n", "a PDF document, which is not read"),
        (b"ABF2\0\0\0\2", "Axon.*not read"),
        ("Lab notes\nCell was lost after the second block.\n", "no rows of spike times"),
        ("orientation,rate_hz\n0,3.2\n45,8.1\n90,22.5\n", "no spike times.*orientation, rate_hz"),
        ("size,F1\n0,3.2\n4,18.1\n8,22.5\n", "no spike times.*size, F1"),
        ("sweep,time_ms,Vm\n" + "".join(f"1,{5 * k},-6{k}.5\n" for k in range(10)), "potential"),
        (
            "-65.1,-64.2,-66.3,-65.4,-61.5,-63.6\n-66.1,-65.2,-64.3,-67.4,-63.5,-62.6\n" * 2,
            "potential",
        ),
        ('trial,remark,time\n0,"two\nlines",12.5\n1,,1x\n', "line 4.*'1x'"),
        (b"\x01\x00\x00\x00\x00\x02\x03\x04", "not a text file"),
        (codecs.BOM_UTF16_LE + ROWS.encode("utf-16-le")[:-1], "truncated"),
        (gzip.compress(ROWS.encode(), mtime=0)[:-9], "truncated"),
    ],
)
def test_faults_and_ambiguities_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_what_the_file_leaves_open(read):
    assert read(SECONDS, units="s") == TRAINS
    assert read("0,0.5\n", units="ms") == [[0.5]]
    assert read("trial\ttime\n0\t1,234\n", decimal=".") == [[1234]]
    assert read("trial\ttime_ms\n0\t1,234\n", decimal=",") == [[1.234]]
    assert read("trial;time\n0;1.200\n1;13,5\n") == [[1200], [13.5]]
    assert read("12,40\n13,41\n", layout="rows") == [[12, 40], [13, 41]]
    assert read("12,40\n13,41\n", layout="columns") == [[12, 13], [40, 41]]
    assert read(spike_rows("{trial},7,{time}"), time_column="3", trial_column="1") == TRAINS
    assert (
        read("a,b,c\n" + spike_rows("x,{trial},{time}"), time_column="c", trial_column="b")
        == TRAINS
    )
    assert read("cell,trial,time\na,0,12.5\nb,0,13.5\n", population="b") == [[13.5]]
    assert read("time\n12,5\n140,25\n", period=100) == [[12.5], [40.25]]
    assert read("# n_trials: 5\n" + ROWS) == [*TRAINS, []]
    assert read("timestamps population node_ids\n") == []
    assert read("trial,time\n", n_trials=2) == [[], []]
    assert read("trial,orientation,time\n", n_trials=2) == [[], []]
    with pytest.raises(InputError, match="states a unit"):
        read("trial,time_ms\n" + ROWS, units="s")


@pytest.mark.parametrize(
    ("ids", "options", "counts"),
    [
        ([1, 3], {}, [1, 0, 1]),
        ([2, 3], {}, [0, 1, 1]),
        ([1, 3], {"first_trial": 0}, [0, 1, 0, 1]),
        ([0, 1], {"n_trials": 4}, [1, 1, 0, 0]),
        ([101, 103], {}, [1, 0, 1]),
        ([10**17, 10**17 + 1], {}, [1, 1]),
        ([5, 10**15], {}, [1, 1]),
        ([5, 10**15], {"n_trials": 3}, [1, 1, 0]),
    ],
)
def test_trial_ids(read, ids, options, counts):
    trains = read("trial,time\n" + "".join(f"{k},20.5\n" for k in ids), **options)
    assert [len(train) for train in trains] == counts


def test_what_is_assumed_or_dropped_is_said(read, caplog):
    assert read(ROWS, duration=100) == [[12.5, 40.25], [], [13.5, 41], [14.5]]
    assert "1 of them silent" in caplog.text
    assert "outside 0 to 100 ms; left out" in caplog.text
    with pytest.raises(InputError, match="do not fit in 2 trials"):
        read(ROWS, n_trials=2)
    with pytest.raises(InputError, match="do not fit in 3 trials"):
        read(ROWS, n_trials=3)
