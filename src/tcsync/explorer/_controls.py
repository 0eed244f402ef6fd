"""The widgets that change the model's settings."""

import asyncio
import contextlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import panel as pn
from panel import widgets

from tcsync import data
from tcsync.cfg.presets import TREES
from tcsync.explorer._changes import INPUTS, SEEING_INPUTS, as_pairs
from tcsync.explorer._session import TYPED, Session
from tcsync.inputs.screen import KINDS
from tcsync.inputs.series import USREY_CELLS

#: For every widget: the grid around it sets its width and its distance from the others.
FILLING: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}
_RESTING_S = 0.2  # a slider that is held still for so long counts as released
_PRESETS = {
    "wang2019": "Wang et al. 2019",
    "wang2010": "Wang et al. 2010",
    "thesis": "Wang 2011 (thesis)",
    "simple_cell": "Simple cell",
    "layer4": "Layer 4 (slow)",
}
# A label, and for a slider its start, end and step.
_CONTROLS: dict[str, tuple[Any, ...]] = {
    "preset": ("Paper or circuit",),
    "orientation": ("Orientation (degrees)", -90, 90, 5.0),
    "contrast": ("Contrast (%)", 0, 100, 5.0),
    "stimulus": ("Stimulus",),
    "lgn_sources": ("LGN cells", 0, 60, 2),
    "synchrony": ("Synchrony (synapses)", 0, 300, 5),
    "group_size": ("Group size (per source)",),
    "rf_jitter": ("RF jitter (ms)", 0, 30, 1.0),
    "spike_jitter": ("Spike jitter (ms)", 0, 30, 1.0),
    "basket_synapses": ("Inhibition (synapses)", 0, 1000, 50),
    "excitatory_rate": ("Background excitation (/s)", 0, 5, 0.25),
    "inhibitory_rate": ("Background inhibition (/s)", 0, 20, 0.5),
    "lgn": ("LGN input",),
    "repeat": ("Its spike trains",),
    "morphology": ("Dendritic tree",),
}
_WITHOUT_SCREEN = ("group_size", "spike_jitter", "repeat")  # beside its controls there is no room


def grid(*items: Any, least_width: int) -> pn.Column:
    """As many columns as fit, each at least so many pixels wide."""
    columns = f"repeat(auto-fill, minmax(min({least_width}px, 100%), 1fr))"
    styles = {"display": "grid", "grid-template-columns": columns, "gap": "7px 16px"}
    return pn.Column(*items, styles=styles, **FILLING)


def _widget(name: str, label: str, *shape: float) -> widgets.Widget:
    if not shape:
        return widgets.Select(label=label, **FILLING)
    start, end, step = shape
    kind = widgets.IntSlider if isinstance(step, int) else widgets.FloatSlider
    return kind(label=label, start=start, end=end, step=step, css_classes=[name], **FILLING)


def _is_installed(name: str) -> bool:
    name = f"{name}-contrast" if name in USREY_CELLS else name
    return name not in data.CATALOG or data.find(name) is not None


def _options(name: str, session: Session, sees: bool) -> dict[str, Any]:
    if name == "lgn":
        kinds = dict.fromkeys([*data.CATALOG, *USREY_CELLS], "recorded")
        inputs = filter(_is_installed, SEEING_INPUTS if sees else INPUTS)
        return {f"{lgn} ({kinds.get(lgn, 'synthetic')})": lgn for lgn in inputs}
    if name == "group_size":
        return {str(size): size for size in (1, 2, 3, 5, 10, 15, 20, 30)} | {
            "all: one source": "all"
        }
    if name == "repeat":
        return {"vary over trials": False, "repeat on every trial": True}
    if name == "preset":
        return {label: p for p, label in _PRESETS.items() if p in session.bench.presets}
    words = KINDS if name == "stimulus" else filter(_is_installed, TREES)
    return {word.replace("_", " "): word for word in words}


class Controls:
    """A widget for each main setting that the model uses, and a box with all other changes."""

    def __init__(self, session: Session, error: pn.pane.HTML) -> None:
        self._session, self._error = session, error
        self._widgets = {name: _widget(name, *shape) for name, shape in _CONTROLS.items()}
        self._values: dict[str, Any] = {}  # what each widget last showed or asked for
        self._resting: dict[str, asyncio.TimerHandle] = {}
        self._is_showing = self._sees = False
        for name, widget in self._widgets.items():
            if "value_throttled" in widget.param:
                widget.param.watch(partial(self._moving, name), "value")
                widget.param.watch(partial(self._chosen, name), "value_throttled")
            else:
                widget.param.watch(partial(self._chosen, name), "value")
        self._box = widgets.TextInput(label="Any setting", placeholder="seed=2", **FILLING)
        self._box.param.watch(self._type_in, "value")  # at Enter, or on leaving the box
        self._typed: dict[str, Any] = {}  # the changes that the box showed
        self._is_box_due = False
        self.items = [*self._widgets.values(), self._box, error]
        for place, item in enumerate(self.items):
            item.styles = {"order": str(2 * (place - len(self.items)))}
        self._move_to(session.bench.settings)

    def _moving(self, name: str, event: Any) -> None:
        # This also covers a release at the place of the one before, which Bokeh does not report.
        if name in self._resting:
            self._resting.pop(name).cancel()
        if not self._is_showing:
            loop = asyncio.get_running_loop()
            self._resting[name] = loop.call_later(_RESTING_S, self._chosen, name, event)

    def _chosen(self, name: str, event: Any) -> None:
        if name in self._resting:
            self._resting.pop(name).cancel()
        if not self._is_showing and event.new != self._values.get(name):
            self._values[name] = event.new
            self._session.change(name, event.new)

    def _type_in(self, event: Any) -> None:
        if not self._is_showing:
            self._is_box_due = True
            self._session.type_in(event.new or "", self._typed)

    def forget(self) -> None:
        """Let the next `show` restore every range and list, and the box."""
        self._values, self._is_box_due = {}, True

    def show(self) -> None:
        """Follow the session's result, without asking for a change."""
        session, shown = self._session, self._session.shown
        has_error = "look" in session.errors
        beside = self._widgets.get(session.control, self._box)
        order = str(int(beside.styles["order"]) + 1)
        self._error.param.update(visible=has_error, styles={"order": order, "grid-column": "1/-1"})
        if shown is None or session.is_busy("look"):
            return
        self._move_to(shown.settings)
        offered = [name for name, widget in self._widgets.items() if widget.visible]
        typed = {name: value for name, value in shown.changes.items() if name not in offered}
        if has_error and session.control == TYPED:
            self._is_box_due = True  # what was refused stays to be mended, until the next change
        elif self._is_box_due or typed != self._typed:
            with self._showing():
                self._box.value, self._is_box_due = " ".join(as_pairs(typed)), False
        self._typed = typed

    def _move_to(self, settings: dict[str, Any]) -> None:
        if self._sees != ("orientation" in settings):
            self._sees, self._values = not self._sees, {}
        with self._showing():
            for name, widget in self._widgets.items():
                value = None if self._sees and name in _WITHOUT_SCREEN else settings.get(name)
                widget.visible = value is not None
                if value is None or value == self._values.get(name):
                    continue  # it may be in the user's hand
                self._values[name] = value
                if isinstance(widget, widgets.Select):
                    options = _options(name, self._session, self._sees)
                    options |= {} if value in options.values() else {str(value): value}
                    widget.param.update(options=options, value=value)
                else:
                    _, start, end, _ = _CONTROLS[name]
                    widget.param.update(start=min(start, value), end=max(end, value), value=value)

    @contextlib.contextmanager
    def _showing(self) -> Iterator[None]:
        """Within this, a widget's new value is not the user's choice."""
        self._is_showing = True
        try:
            yield
        finally:
            self._is_showing = False
