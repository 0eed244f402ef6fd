"""One tab's page: it joins the widgets and the figures to a session."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import jinja2
import panel as pn
from bokeh.document import Document
from bokeh.models import CustomJS
from panel import widgets
from panel.io.resources import get_env
from panel.io.state import set_curdoc

from tcsync.analysis import chance_note
from tcsync.analysis.schreiber import CHANCE
from tcsync.cfg.presets import CIRCUITS
from tcsync.explorer._changes import as_pairs
from tcsync.explorer._controls import FILLING, Controls, grid
from tcsync.explorer._curves import axes_of, passes_of
from tcsync.explorer._figures import (
    COLOURS,
    FONT,
    CellFigure,
    CurveFigure,
    FieldFigure,
    TimeFigures,
)
from tcsync.explorer._findings import FINDINGS, Finding
from tcsync.explorer._recording_form import RecordingForm
from tcsync.explorer._recordings import MAX_UPLOAD_BYTES, TRIALS_DRAWN, label_of
from tcsync.explorer._session import Bench, Session

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    isfinite=math.isfinite,
    axes_of=axes_of,
    passes_of=passes_of,
    chance_note=chance_note,
    label_of=label_of,
    CHANCE=CHANCE,
    TRIALS_DRAWN=TRIALS_DRAWN,
)
_PAGE, _PAGE_CSS, _PARTS_CSS = (
    (Path(__file__).parent / "templates" / name).read_text(encoding="utf-8")
    for name in ("page.html", "page.css", "parts.css")
)
_FIELD_PIXELS = 190
# Each is a macro of texts.html.
_TEXTS = (
    "status", "story", "cell_text", "input_text", "output_text", "curve_text", "measures",
    "command", "saving", "reading", "summary", "refusal", "field_text",
)  # fmt: skip


def _button(label: str, action: Callable[[], None], **options: Any) -> widgets.Button:
    return widgets.Button(label=label, on_click=lambda _: action(), margin=0, **options)


def _row(*items: Any, **options: Any) -> pn.Row:
    return pn.Row(*items, styles={"flex-wrap": "wrap", "gap": "6px"}, **FILLING, **options)


class Page:
    """Builds the document, and draws the session into it whenever that has changed."""

    def __init__(self, document: Document, bench: Bench) -> None:
        self._document, self._is_due = document, False
        session = self._session = Session(bench, self._draw_soon)
        self._cell, self._field = CellFigure(), FieldFigure()
        self._times, self._curve = TimeFigures(), CurveFigure()
        self._texts = {name: pn.pane.HTML(disable_math=True, **FILLING) for name in _TEXTS}
        self._controls = Controls(session, self._texts["refusal"])
        remove = _button("Remove the recording", session.forget_recording, align="end")
        self._form = RecordingForm(session, remove, [_PARTS_CSS])
        self._findings = [
            (finding, _button(finding.title, partial(self._set_up, finding)))
            for finding in FINDINGS
            if (finding.settings | finding.against).keys()
            <= bench.presets.get(finding.settings["preset"], {}).keys()
        ]
        self._pin = _button("Pin", session.toggle_pin, width=70)
        self._zoom = widgets.Toggle(label="Zoom in", margin=0, css_classes=["small"])
        self._zoom.param.watch(lambda _: self._draw_soon(), "value")
        self._folder = widgets.TextInput(label="Folder", placeholder="results/…", **FILLING)
        self._lay_out()
        query = dict(pn.state.session_args)
        pairs = [f"{name}={texts[-1].decode(errors='replace')}" for name, texts in query.items()]
        pairs = [pair for pair in pairs if not pair.startswith("token=")]
        pn.state.onload(lambda: session.open(pairs))
        document.on_session_destroyed(lambda _: session.close())

    def _lay_out(self) -> None:
        session, times, texts = self._session, self._times, dict(self._texts)
        figures = (self._cell, times.input, times.potential, times.output, self._curve)
        reset = _button("Reset", self._reset, sizing_mode="stretch_width")
        save_run = _button("Save the run", partial(self._save, "run"))
        export = _button("Save as SONATA", partial(self._save, "circuit"))
        self._field.plot.update(sizing_mode="fixed", width=_FIELD_PIXELS, height=_FIELD_PIXELS)
        screen = pn.pane.Bokeh(self._field.plot, margin=0)
        self._screen = pn.Column(
            texts.pop("field_text"), screen, pn.Spacer(height=8), visible=False, **FILLING
        )
        del texts["refusal"]  # it is among the controls
        parts = {
            **texts,
            **{f.plot.name: pn.pane.Bokeh(f.plot, margin=0) for f in figures},
            "screen": self._screen,
            "controls": grid(*self._controls.items, reset, least_width=140),
            "findings": _row(*(button for _, button in self._findings), pn.Spacer()),
            "pin": self._pin,
            "zoom": self._zoom,
            "options": self._form.layout,
            "save": grid(self._folder, _row(save_run, export, align="end"), least_width=250),
        }
        for part in parts.values():  # each has a shadow root, which the page's styles do not reach
            for item in part.select(lambda item: isinstance(item, widgets.Widget | pn.pane.HTML)):
                item.stylesheets = [_PARTS_CSS]
        template = pn.Template(get_env().from_string(_PAGE), items=parts)
        template.add_variable("styles", _PAGE_CSS + _PARTS_CSS)
        template.add_variable("variables", COLOURS | {"font": FONT})
        template.add_variable("upload", {"key": session.key, "limit": MAX_UPLOAD_BYTES})
        stopped = CustomJS(code="document.getElementById('stopped').hidden = false")
        self._document.js_on_event("connection_lost", stopped)
        # Any model's tags can carry the address to the browser.
        self._cell.plot.js_on_change("tags", CustomJS(code="showAddress(cb_obj.tags[0])"))
        self._draw_widgets()
        template.server_doc(self._document, title="tcsync explorer", location=False)

    def _set_up(self, finding: Finding) -> None:
        self._controls.forget()
        self._session.set_up(finding)

    def _reset(self) -> None:
        self._controls.forget()
        self._zoom.value = False
        self._session.reset()

    def _save(self, kind: str) -> None:
        self._session.save(kind, (self._folder.value or "").strip())

    def _draw_soon(self) -> None:
        """A document may change only under its lock, which its next tick holds."""
        if not self._is_due:
            self._is_due = True
            self._document.add_next_tick_callback(self._draw)

    def _draw(self) -> None:
        self._is_due, session = False, self._session
        with set_curdoc(self._document), pn.io.hold(self._document):
            if shown := session.shown:
                self._cell.draw(shown)
                self._times.draw(session, shown, self._zoom.value)
                self._curve.draw(session, shown)
                self._screen.visible = shown.field is not None
                if shown.field:
                    self._field.draw(shown.field)
                pairs = [pair.partition("=")[::2] for pair in as_pairs(shown.changes)]
                self._cell.plot.tags = [urlencode(pairs)]
            self._draw_widgets()

    def _draw_widgets(self) -> None:
        session = self._session
        self._controls.show()
        preset = (session.shown.settings if session.shown else session.bench.settings)["preset"]
        for finding, button in self._findings:
            button.color = "primary" if session.finding == finding else "default"
            button.visible = (finding.settings["preset"] in CIRCUITS) == (preset in CIRCUITS)
        self._pin.label = "Unpin" if session.pinned else "Pin"
        self._zoom.label = "Zoom out" if self._zoom.value else "Zoom in"
        self._form.show()
        macros = _TEMPLATES.get_template("texts.html").module
        for name, pane in self._texts.items():
            pane.object = str(getattr(macros, name)(session))
