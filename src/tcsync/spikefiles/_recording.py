"""A recording, opened: choosing its units, and selecting and cutting their trials."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tcsync.errors import InputError, check_limit, listing, unknown
from tcsync.spikefiles import _absolute, _conditions, _cutting, _restarts
from tcsync.spikefiles._clock import in_ms
from tcsync.spikefiles._contents import Contents, Entry, EventTable, Floats, Integers, Spikes
from tcsync.spikefiles._events import Schedule, presentations
from tcsync.spikefiles._formats import read_contents, read_event_table
from tcsync.spikefiles._numbered import NumberedTrials
from tcsync.spikefiles._period import with_found_period
from tcsync.spikefiles._request import MissingOption, Request, collected_notes, without_repeats
from tcsync.spikefiles._response import Response, aligned
from tcsync.spikefiles._trial_tables import described_trials
from tcsync.spikefiles._units import chosen_unit, matches, units_to_analyse

_MAX_GROUPS = 10_000


class Recording:
    """The units of a file, and how to cut them into trials. `open_recording` makes one.

    Args:
        request: the file and the reading options.
        contents: what the file holds, if it has been read already.
    """

    def __init__(self, request: Request, contents: Contents | None = None) -> None:
        self._where = _conditions.parse_where(request.where)
        self._contents = contents or read_contents(request)
        self._request = replace(request, stated_rate=self._contents.sample_rate)
        self._schedule: Schedule | None = None  # by events
        self._periodic: tuple[Request, float] | None = None  # and the last spike of any unit

    @property
    def units(self) -> list[str]:
        """The names of the units, without those labelled as noise or that hold events."""
        return [unit.name for unit in units_to_analyse(self._request, self._contents)]

    def read(self, unit: str | None = None) -> Response:
        """The selected trials of one unit.

        Args:
            unit: its name; by default the `population` option, or else the only unit.

        Returns:
            The trials, with times in ms from each one's start, and their table.
        """
        return self._read_one(unit, None)[None]

    def read_by(self, column: str, unit: str | None = None) -> dict[Any, Response]:
        """The selected trials of one unit, for each value of a column.

        Args:
            column: a column of the trial or event table, such as "contrast".
            unit: as for `read`.

        Returns:
            A response for each value, from the least. Trials with no value are left out.
        """
        return self._read_one(unit, column)

    def read_all(self, by: str | None = None) -> Iterator[tuple[str, dict[Any, Response]]]:
        """Every one of `units` in turn, so that only one is in memory at a time.

        Args:
            by: a column to group the trials by, as for `read_by`.

        Returns:
            Each unit's name with its responses by value; without `by`, the one key is None.
            If a network's spikes are being cut, each node counts as a unit.
        """
        return self._read_many(units_to_analyse(self._request, self._contents), by)

    def read_together(self, units: Iterable[str] | None = None) -> dict[str, Response]:
        """Units that were recorded together, such that trial k is one presentation for them all.

        Args:
            units: their names; by default all of `units`, in the file's order.

        Returns:
            Each one's response. Trials during which any of them was not recorded are left out.
        """
        request, names = self._request, None if units is None else [str(name) for name in units]
        joint = Recording(request, replace(self._contents, together=True))
        entries = units_to_analyse(request, self._contents)
        if names is not None and len(entries) > 1:
            entries = [chosen_unit(request, self._contents, name)[0] for name in names]
            names = None
        found = {name: responses[None] for name, responses in joint._read_many(entries, None)}
        for name in set(names or ()) - found.keys():  # the nodes of one population
            raise unknown("unit", name, found, str(request.path))
        names = names or list(found)
        return dict(zip(names, aligned([found[name] for name in names]), strict=True))

    def read_nodes(self) -> dict[str, tuple[Integers, Floats]] | None:
        """A network's spikes, uncut, as a simulator writes them in any of SONATA's layouts.

        Returns:
            For each population, the node id and the time (ms) of every spike. None for any other
            file, such as one whose ids are trials.
        """
        request, units, found = self._request, self._contents.units, {}
        if units and request.population is not None:
            units = [chosen_unit(request, self._contents, None)[0]]
        for unit in units:
            spikes = unit.load()
            if spikes.ids is None or spikes.ids_are != "nodes" or spikes.n_trials is not None:
                return None
            found[unit.name] = spikes.ids, in_ms(request, spikes).times
        return found

    def _read_many(
        self, units: list[Entry[Spikes]], by: str | None
    ) -> Iterator[tuple[str, dict[Any, Response]]]:
        with without_repeats():
            # The busiest unit tells best how long the recording is, and so the events' unit.
            as_stored = max(units, key=lambda unit: unit.size or 0).load()
            reference = in_ms(self._request, as_stored)
            self._scheduled(reference.without_listings(), by is not None)
            for unit in units:
                spikes = self._in_ms(unit, None if as_stored.time_unit else reference)
                for node in self._nodes(spikes):
                    name = unit.name
                    if node != self._request.node:
                        name = f"{name}/{node}" if len(units) > 1 else str(node)
                    yield name, self._responses(spikes, by, node)

    def _in_ms(self, unit: Entry[Spikes], like: Spikes | None) -> Spikes:
        """If the unit states no unit of time, it has that of `like`."""
        spikes = unit.load()
        if like is not None and spikes.time_unit is None:
            spikes = replace(spikes, time_unit=like.time_unit)
        return in_ms(self._request, spikes)

    def _all_trains(self, one: Spikes) -> Iterator[Floats]:
        """The continuous trains, in ms, of all cells beside this one."""
        for unit in units_to_analyse(self._request, self._contents):
            spikes = None
            with suppress(InputError), collected_notes():  # they matter when that unit is read
                spikes = self._in_ms(unit, one).without_listings()
            if spikes is not None and spikes.ids is not None and spikes.ids_are != "trials":
                yield from (
                    spikes.times[rows] for rows in _conditions.grouped_rows(spikes.ids).values()
                )
            elif spikes is not None:
                yield spikes.times

    def _nodes(self, spikes: Spikes) -> list[int | None]:
        """The ids that are to be cut each by itself, or else the one that is asked for, or None."""
        request, ids = self._request, spikes.ids
        if ids is None or not request.cuts or request.node is not None:
            return [request.node]
        are_cells = spikes.ids_are != "trials" and self._continuous_or_described(spikes) is None
        return np.unique(ids).tolist() if are_cells else [None]

    def _read_one(self, name: str | None, by: str | None) -> dict[Any, Response]:
        unit, node = chosen_unit(self._request, self._contents, name)
        if isinstance(self._request.events, str) and self._request.events == unit.name:
            raise InputError(
                f"{unit.name} would be cut at its own spikes. Give other --events, or --period MS."
            )
        with without_repeats():
            spikes = in_ms(self._request, unit.load())
            return self._responses(spikes, by, node, strict=True)

    def _responses(
        self, spikes: Spikes, by: str | None, node: int | None, strict: bool = False
    ) -> dict[Any, Response]:
        """`strict` refuses a selection that leaves no trial, which one unit of many may well do."""
        path = self._request.path
        asked = [*self._where, *([] if by is None else [by])]
        table = self._trial_table(spikes, node, asked)
        is_cut = isinstance(table, _cutting.CutTrials)  # then all units have the same table
        rows = _conditions.matching_rows(table.columns, self._where, path, strict or is_cut)
        chosen = [_conditions.require_column(table.columns, name, path) for name in asked]
        if not is_cut or by is not None:
            _conditions.note_missing(table.columns, chosen, path)
        groups: dict[Any, Integers] = {None: rows}
        if by is not None:
            grouped = _conditions.grouped_rows(table.columns[chosen[-1]][rows])
            mend = "Give --by a column of conditions."
            check_limit(f"{by} in {path} has", len(grouped), _MAX_GROUPS, "values", mend)
            groups = {value: rows[members] for value, members in grouped.items()}
        others = [name for name in table.conditions if name not in chosen]
        _conditions.note_pooled(table.columns, list(groups.values()), others, path)

        responses = {value: Response(*table.take(members)) for value, members in groups.items()}
        for trials, _ in responses.values():
            trials.name, trials.synthetic = spikes.name or Path(path).name, spikes.synthetic
        if strict and len(rows) and not any(len(trials) for trials, _ in responses.values()):
            raise InputError(
                f"No trial of {path} is left: none has a value to group by, or lies wholly where "
                "the unit was observed. Check --start and --duration, or choose another unit."
            )
        return responses

    def _trial_table(
        self, spikes: Spikes, node: int | None, asked: list[str]
    ) -> NumberedTrials | _cutting.CutTrials:
        request, path = self._request, self._request.path
        if node is not None:
            spikes = _one_node(request, spikes, node)
        if spikes.ids is not None and request.cuts:
            if (settled := self._continuous_or_described(spikes)) is None:
                raise InputError(
                    f"{path} holds several trains (ids {spikes.ids.min()} to {spikes.ids.max()}), "
                    "and only one can be cut. If they are cells, choose one with --node ID. If "
                    "they are trials, leave out --period and --events; a table of their "
                    "conditions needs a column `trial` that lists each once."
                )
            spikes = settled
        if spikes.ids is None:
            if request.first_trial is not None:
                raise InputError(
                    f"{path} is read as one continuous train. Leave out --first-trial."
                )
            if (schedule := self._scheduled(spikes, bool(asked))) is not None:
                return _cutting.CutTrials(request, schedule, spikes, self._contents.invalid)
            if request.n_trials != 1 and len(spikes.times):
                raise self._not_cut(spikes)
            ids = np.zeros(len(spikes.times), np.int64)
            spikes = replace(spikes, ids=ids, ids_are="nodes", n_trials=None, columns={})
        return NumberedTrials(request, spikes, asked)

    def _not_cut(self, spikes: Spikes) -> MissingOption:
        tables = [table for table in self._contents.events if table.likely]
        cells = units_to_analyse(self._request, self._contents)
        stimuli = [table for table in tables if not matches(cells, table.name)]
        tables = tables if len(cells) > 1 else stimuli
        hint = f" --events also takes its own: {listing(table.name for table in tables)}."
        longest = max(stimuli, key=lambda table: table.size or 0, default=None)
        return MissingOption(
            f"{self._request.path} holds one continuous train of {len(spikes.times):,} spikes. "
            f"Cut it into trials with --period MS or --events FILE, or take it as one "
            f"trial with --n-trials 1.{hint if tables else ''}",
            events=longest and longest.name,
            n_trials=None if longest else 1,
        )

    def _continuous_or_described(self, spikes: Spikes) -> Spikes | None:
        """Spikes with ids as one train after all, or as trials that --events lists; else None."""
        request, ids = self._request, spikes.ids
        assert ids is not None
        if not len(ids) or ids.min() == ids.max():
            return replace(spikes.without_listings(), ids=None)
        if spikes.ids_are != "nodes":
            with collected_notes():
                series = _restarts.series_columns(spikes, [], request.path)
            if _absolute.on_one_clock(_conditions.combined([ids, *series.values()]), spikes.times):
                return replace(spikes.without_listings(), ids=None, duration=None)
        return None if request.period is not None else described_trials(spikes, self._events)

    @cached_property
    def _events(self) -> EventTable:
        return read_event_table(self._request, self._contents)

    def _scheduled(self, spikes: Spikes, selecting: bool = False) -> Schedule | None:
        """How to cut a continuous unit; None if nothing says."""
        request, own_table = self._request, self._contents.trials
        if spikes.ids is not None:
            return None
        trains = self._all_trains(spikes)
        # A period alone runs through the whole recording, unless the options need a table.
        needs_table = selecting or request.event_column or request.skip_cycles or self._where
        if request.events is not None or (own_table and (needs_table or request.period is None)):
            if self._schedule is None:
                shown = presentations(self._events, request, spikes)
                request = with_found_period(request, trains, shown)
                self._schedule = _cutting.by_events(request, shown)
            return self._schedule
        if request.event_column or request.phase == "onset":
            option = "--event-column" if request.event_column else "--phase onset"
            raise InputError(f"{option} needs --events too.")
        if request.period is None:
            return None
        if self._periodic is None:
            found = with_found_period(request, trains, None)
            # A cell that falls silent was still recorded, for as long as any other fired.
            others = self._all_trains(spikes) if self._contents.together else ()
            self._periodic = found, max((t.max() for t in others if len(t)), default=-np.inf)
        found, last_spike = self._periodic
        return _cutting.by_period(found, spikes.duration, spikes.times.max(initial=last_spike))


def _one_node(request: Request, spikes: Spikes, node: int) -> Spikes:
    if spikes.ids is None:
        raise InputError(f"{request.path} has no ids to choose from. Leave out --node.")
    if node not in spikes.ids:
        raise unknown("node", node, np.unique(spikes.ids)[:41], f"the spikes of {request.path}")
    return replace(spikes.take(spikes.ids == node).without_listings(), ids=None)
