"""Plexon, NeuroExplorer and Spike2 files, through Neo.

Each has its own reader class here. Neo is never left to choose one, as some of its readers
unpickle a file or download and run a vendor's library.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcsync.errors import check_limit
from tcsync.formats.spikes import check_size
from tcsync.spikefiles import _names
from tcsync.spikefiles._clock import to_ms
from tcsync.spikefiles._contents import Contents, Entry, EventTable, Floats, Spikes, Table
from tcsync.spikefiles._request import damage_reported
from tcsync.spikefiles._spike2_text import code_columns

MAX_BYTES = 4_000_000_000
_VENDORS = {".plx": "Plexon", ".nex": "NeuroExplorer", ".smr": "Spike2"}
_MARKS = {b"PLEX": ".plx", b"NEX1": ".nex"}
_SPIKE2_LEVEL, _NEX_MARKER, _PLEXON_SIGNAL = 4, 6, 5  # kinds of channel
_END_S = 1e7  # past any recording: without it Neo leaves out spikes beyond the analog signals


def vendor_of(head: bytes, suffix: str) -> str | None:
    """By the file's first bytes, or else its suffix."""
    mark = ".smr" if head[2:12] == b"(C) CED 87" else _MARKS.get(head[:4])
    return _VENDORS.get(mark if mark and b"\0" in head else suffix)


def read_vendor_file(path: Path, vendor: str) -> Contents:
    mend = "Save it without its analog channels."
    check_limit(f"{path} has", path.stat().st_size, MAX_BYTES, "bytes", mend)
    with damage_reported(path, f"a {vendor} file by Neo"):
        reader = _reader(vendor, str(path))
        reader.parse_header()
        units, events = _units(reader, path), []
        has_spike_channels = bool(units)
        channels = list(_event_channels(reader, vendor))
        for name, aliases, columns in channels:
            is_event = _names.is_event(name) or "offset" in columns
            is_cell = _names.is_cell(name) and not is_event and "marker" not in name.lower()
            table = partial(EventTable, f"{path} ({name})", columns, "onset", "s")
            size = len(columns["onset"])
            events.append(Entry(name, table, size, aliases, likely=size > 1 and not is_cell))
            if vendor == "Spike2":  # whose event channels often hold the spikes of a discriminator
                spikes = Spikes(columns["onset"], time_unit="s")
                likely = not (is_event or has_spike_channels)
                units.append(spikes.as_unit(name, aliases=aliases, likely=likely))
        marks = {name: columns for name, _, columns in channels if vendor == "Plexon"}
        return Contents(vendor, units, events, invalid=_pauses(reader, units, marks))


def _reader(vendor: str, path: str) -> Any:
    from neo import rawio

    class WithoutSignals(dict[int, Any]):
        def __getitem__(self, kind: int) -> Any:
            empty: Any = defaultdict(lambda: {"size": np.zeros(0, int)})
            return empty if kind == _PLEXON_SIGNAL else super().__getitem__(kind)

    class Plexon(rawio.PlexonRawIO):
        """Neo refuses analog channels of unequal length. We need none, so it is shown none."""

        def __setattr__(self, name: str, value: Any) -> None:
            super().__setattr__(name, WithoutSignals() if name == "_data_blocks" else value)

    if vendor == "Spike2":
        return rawio.Spike2RawIO(path, try_signal_grouping=False)
    if vendor == "Plexon":
        return Plexon(path, progress_bar=False)
    return rawio.NeuroExplorerRawIO(path)


def _pauses(reader: Any, units: list[Entry[Spikes]], marks: dict[str, Table]) -> Floats:
    """Rows of (start, stop) in ms. If spikes go on, only the waveforms were paused."""
    spans = []
    for k in range(1, reader.segment_count(0)):
        sample_s = 1 / reader.header["signal_channels"]["sampling_rate"].min()
        stop, start = reader.segment_t_stop(0, k - 1), reader.segment_t_start(0, k)
        spans.append((stop + sample_s, start - sample_s))
    if marks.keys() >= {"Start", "Stop"}:  # Plexon marks a pause so, within one segment
        starts, stops = marks["Start"]["onset"], marks["Stop"]["onset"]
        spans += [(stop, starts[starts > stop][0]) for stop in stops if stop < starts[-1]]
    times = np.sort(np.concatenate([[], *(unit.load().times for unit in units)]))
    before, after = np.searchsorted(times, np.reshape(spans, (-1, 2))).T
    return to_ms(np.reshape(spans, (-1, 2))[before == after], "s")


def _whole_channel(times: Floats, n_stated: int) -> Floats:
    if len(times) < n_stated:
        raise EOFError(f"a channel has {len(times)} of its {n_stated} times")
    return times


def _units(reader: Any, path: Path) -> list[Entry[Spikes]]:
    channels, units, segments = reader.header["spike_channels"], [], range(reader.segment_count(0))
    counts = [sum(int(reader.spike_count(0, k, i)) for k in segments) for i in range(len(channels))]
    check_size(path, sum(counts))
    sharing = Counter(str(name) for name in channels["name"])
    for index, channel in enumerate(channels):
        ticks = reader.get_spike_timestamps(0, 0, index, 0.0, _END_S)
        times = _whole_channel(reader.rescale_spike_timestamp(ticks, "float64"), counts[index])
        # Plexon and Spike2 give the units of a channel its name, and ids such as ch3#1.
        title, (_, coded, code) = str(channel["name"]).strip(), str(channel["id"]).partition("#")
        unsorted = code == "0" and sharing[str(channel["name"])] > 1
        is_copy = title.endswith(("_wf", "_template"))  # as NeuroExplorer makes them
        unit = Spikes(times, time_unit="s").as_unit(title, likely=not is_copy)
        if coded:
            unit = replace(unit, name=f"{title}/{code}", aliases=(str(channel["id"]), title, code))
        units.append(replace(unit, label="unsorted") if unsorted else unit)
    names = Counter(unit.name for unit in units)  # two channels may have one title
    return [
        replace(unit, name=unit.aliases[0]) if names[unit.name] > 1 and unit.aliases else unit
        for unit in units
    ]


def _event_channels(reader: Any, vendor: str) -> Iterator[tuple[str, tuple[str, ...], Table]]:
    """The name, aliases and columns of each one that is not empty."""
    for index, channel in enumerate(reader.header["event_channels"]):
        ticks, lengths, labels = reader.get_event_timestamps(0, 0, index, 0.0, _END_S)
        times = reader.rescale_event_timestamp(ticks, "float64", index)
        if not len(_whole_channel(times, reader.event_count(0, 0, index))):
            continue
        name, number = str(channel["name"]).strip() or str(index + 1), int(channel["id"])
        aliases = (str(number + 1),) if vendor == "Spike2" else ()
        # Neo keeps a channel's kind, and a marker's further fields, in its own attributes.
        if vendor == "Spike2" and (info := reader._channel_infos[number])["kind"] == _SPIKE2_LEVEL:
            edges, first = np.append(times, reader.segment_t_stop(0, -1)), int(not info["init_low"])
            for title, k in ((name, first), (f"{name}/falling", 1 - first)):
                columns = {"onset": edges[k:-1:2], "offset": edges[k + 1 :: 2]}
                yield title, aliases if title == name else (), columns
            continue
        columns = {"onset": times}
        if lengths is not None:
            columns["duration"] = reader.rescale_epoch_duration(lengths, "float64", index)
        if any(_whole_channel(labels, len(times))):
            columns["code"] = _values(labels)
            if vendor == "Spike2" and columns["code"].dtype != object:
                columns |= code_columns(columns["code"].astype("<i4").view("u1").reshape(-1, 4))
        if vendor == "NeuroExplorer" and reader._entity_headers[number]["type"] == _NEX_MARKER:
            info = reader._entity_headers[number]
            field = [("name", "S64"), ("values", f"S{info['MarkerLength']}", (len(times),))]
            start = int(info["offset"]) + 4 * len(times)
            for title, values in np.frombuffer(reader._memmap, field, info["NMarkers"], start)[1:]:
                texts = np.char.decode(values, "latin-1")
                columns[title.decode("latin-1").strip()] = _values(texts)
        yield name, aliases, columns


def _values(labels: np.ndarray) -> np.ndarray:
    texts = np.char.strip(labels)
    are_numbers = all(text.removeprefix("-").isdecimal() for text in texts)
    return texts.astype(float if are_numbers else object)
