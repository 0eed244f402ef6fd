"""The fields that say how to read an upload. They hold only what the user gave."""

from functools import partial
from typing import Any

import panel as pn
from panel import widgets

from tcsync.explorer._controls import FILLING, grid
from tcsync.explorer._recordings import FIELDS
from tcsync.explorer._session import Session

_ALWAYS = ("units", "start", "duration", "period", "window_start", "window_stop")


class RecordingForm:
    """A field appears if the file has choices for it, or a guess or a message names it."""

    def __init__(self, session: Session, remove: widgets.Button, stylesheets: list[str]) -> None:
        self._session, self._style = session, FILLING | {"stylesheets": stylesheets}
        self._made: dict[tuple[str, type], widgets.Widget] = {}
        self._is_showing = False
        self._all = widgets.Checkbox(label="Show all options", **self._style)
        self._all.param.watch(lambda _: self.show(), "value")
        self._last = [self._all, remove]
        self._grid = grid(*self._last, least_width=150)
        self._grid.stylesheets = stylesheets
        self.layout = pn.Column(self._grid, **FILLING)  # a grid cannot be hidden

    def _edited(self, name: str, event: Any) -> None:
        if not self._is_showing:
            value = event.new.strip() if isinstance(event.new, str) else event.new
            options = self._session.reading_options | {name: value}
            self._session.read({name: value for name, value in options.items() if value})

    def show(self) -> None:
        session, reading = self._session, self._session.reading
        messages = " ".join([reading.problem, *reading.notes])
        needed = {*_ALWAYS, *reading.choices, *reading.guessed, *session.reading_options}
        self._is_showing = True
        try:
            fields = [
                self._field(name)
                for name, (label, _) in FIELDS.items()
                if session.uploads
                and (self._all.value or name in needed or f"“{label}”" in messages)
            ]
        finally:
            self._is_showing = False
        self.layout.visible = bool(session.uploads)
        if fields + self._last != self._grid.objects:
            self._grid.objects = fields + self._last

    def _field(self, name: str) -> widgets.Widget:
        reading, (label, kind) = self._session.reading, FIELDS[name]
        words = ("yes",) if kind is bool else kind if isinstance(kind, tuple) else ()
        choices, value = reading.choices.get(name, words), self._session.reading_options.get(name)
        guess = f"guessed: {reading.guessed[name]}" if name in reading.guessed else ""
        widget: Any = widgets.TextInput  # for numbers too: a cleared number field sticks at NaN
        state: dict[str, Any] = {"placeholder": guess, "value": value or ""}
        if kind is list:
            options = list(dict.fromkeys([*choices, *(value or ())]))
            widget, state = widgets.CheckBoxGroup, {"options": options, "value": value or []}
        elif choices:
            offered = {guess or "automatic": ""} | {str(c): str(c) for c in (*choices, value) if c}
            widget, state = widgets.Select, {"options": offered, "value": value or ""}
        if (name, widget) not in self._made:
            made = self._made[name, widget] = widget(label=label, **state, **self._style)
            if kind is list:
                made.param.update(inline=True, styles={"grid-column": "1/-1"})
            made.param.watch(partial(self._edited, name), "value")
        self._made[name, widget].param.update(state)
        return self._made[name, widget]
