"""The Bokeh figures. Each is made once; `draw` then sends only the numbers that changed."""

from typing import Any

import numpy as np
from bokeh.core.properties import value
from bokeh.models import ColumnDataSource, FixedTicker, LinearColorMapper, Range1d
from bokeh.palettes import Greys256
from bokeh.plotting import figure
from numpy.typing import ArrayLike

from tcsync.analysis.figures import GREY, PALETTE
from tcsync.analysis.schreiber import CHANCE
from tcsync.explorer._curves import RELIABILITY, TUNING, Axes, axes_of, levels_of
from tcsync.explorer._recordings import TRIALS_DRAWN
from tcsync.explorer._session import Session
from tcsync.explorer._simulator import Field, Snapshot
from tcsync.trials import Trials

COLOURS = {
    "now": PALETTE[0],
    "pinned": "#A8478A",  # the palette's purple, dark enough for thin ticks and text
    "recorded": PALETTE[2],
    "driven": PALETTE[1],
    "published": "#1c2530",
}
FONT = "-apple-system, Segoe UI, Roboto, Helvetica, Arial, sans-serif"
_LETTERS = {"text_font": value(FONT), "text_font_size": "11px", "text_color": COLOURS["published"]}
_BASKET = "basket_to_stellate"


class _Figure:
    """A figure whose glyphs are filled by name."""

    def __init__(self, name: str, **options: Any) -> None:
        self.plot: Any = figure(
            name=name, sizing_mode="stretch_both", tools="", toolbar_location=None, **options
        )
        self.plot.grid.visible, self.plot.outline_line_color = False, None
        for axis in self.plot.axis:
            axis.update(
                axis_line_color=GREY, major_tick_line_color=GREY, minor_tick_line_color=None
            )
            axis.update(major_tick_in=0, major_tick_out=4, axis_label_text_font_style="normal")
            axis.update(axis_label_text_font=FONT, major_label_text_font=FONT)
            axis.update(axis_label_text_font_size="12px", major_label_text_font_size="11px")
        self._sources: dict[str, ColumnDataSource] = {}

    def add(self, name: str, glyph: str, columns: str, **style: Any) -> None:
        """`columns` names the glyph's properties that `fill` will give."""
        empty: dict[str, Any] = {column: [] for column in columns.split()}
        source = self._sources[name] = ColumnDataSource(empty, name=name)
        getattr(self.plot, glyph)(**{column: column for column in empty}, source=source, **style)

    def fill(self, name: str, *columns: ArrayLike) -> None:
        """Without columns, the glyph is emptied."""
        source = self._sources[name]
        arrays: list[Any] = [np.asarray(column) for column in columns or [()] * len(source.data)]
        arrays = [a.tolist() if a.dtype.kind == "U" else a.astype(np.float32) for a in arrays]
        new = dict(zip(source.data, arrays, strict=True))
        if any(np.array(new[key]).tobytes() != np.array(source.data[key]).tobytes() for key in new):
            source.data = new


def _ticks(trials: Trials, top: float, row: float, least: float = 0) -> tuple[np.ndarray, ...]:
    """The segments of a raster that begins at `top`. In thin rows they are still `least` long."""
    middle, half = top + (trials.trial_ids + 0.5) * row, max(0.84 * row, least) / 2
    return trials.times, middle - half, trials.times, middle + half


class CellFigure(_Figure):
    """The tree from the front, with its driven synapses and the basket cell's."""

    def __init__(self) -> None:
        super().__init__(
            "cell", match_aspect=True, min_border=0, x_axis_type=None, y_axis_type=None
        )
        self.plot.x_range.range_padding = self.plot.y_range.range_padding = 0.03
        self.add("tree", "segment", "x0 y0 x1 y1 line_width", color="#5b6570", line_cap="round")
        self.add("basket", "scatter", "x y", size=3.5, color=PALETTE[5], line_color=None)
        self.add("driven", "scatter", "x y", size=6.5, color=COLOURS["driven"], line_color="white")
        self.add("scale", "line", "x y", color=COLOURS["published"], line_width=2)
        self.add("scale_text", "text", "x y text", **_LETTERS)

    def draw(self, shown: Snapshot) -> None:
        view = shown.view
        if not view.has_shape:
            for name in self._sources:
                self.fill(name)
            return
        ends = view.links[:, :, :2]
        self.fill("tree", *ends.reshape(-1, 4).T, np.clip(view.diameters * 0.8, 0.6, 10))
        for name, projection in (("driven", view.driven), ("basket", _BASKET)):
            self.fill(name, *view.synapses.get(projection, np.empty((0, 3)))[:, :2].T)
        left, bottom = ends.min(axis=(0, 1))
        self.fill("scale", [left, left + 50], [bottom, bottom])
        self.fill("scale_text", [left], [bottom + 2], ["50 µm"])


class FieldFigure(_Figure):
    """The screen at one moment, under the centres of the LGN cells that drive the cell."""

    def __init__(self) -> None:
        ranges = {"x_range": Range1d(start=0, end=1), "y_range": Range1d(start=0, end=1)}
        super().__init__("field", min_border=0, x_axis_type=None, y_axis_type=None, **ranges)
        self._screen = ColumnDataSource({"image": []}, name="picture")
        greys = LinearColorMapper(palette=Greys256, low=-1, high=1)
        self.plot.image("image", x=0, y=0, dw=1, dh=1, source=self._screen, color_mapper=greys)
        for name, colour in (("on", COLOURS["driven"]), ("off", PALETTE[5])):
            self.add(name, "scatter", "x y", size=9, color=colour, line_color="white")
        self.add("degree", "line", "x y", color="white", line_width=2)
        self.add("degree_text", "text", "x y text", **_LETTERS | {"text_color": "white"})

    def draw(self, field: Field) -> None:
        if not np.array_equal(self._screen.data["image"], [field.picture.astype(np.float32)]):
            self._screen.data = {"image": [field.picture.astype(np.float32)]}
        places = (field.positions - field.corner) / field.side
        self.fill("on", *places[field.signs > 0].T)
        self.fill("off", *places[field.signs < 0].T)
        self.fill("degree", [0.04, 0.04 + 1 / field.side], [0.04, 0.04])
        self.fill("degree_text", [0.04], [0.05], ["1°"])


class TimeFigures:
    """The input, the potentials and the output, on one time axis."""

    def __init__(self) -> None:
        self._time = Range1d(start=0, end=1, name="time")
        self.input = self._figure("input", "Synapse", Range1d(start=1, end=0))
        self.input.add("arrivals", "segment", "x0 y0 x1 y1", color="#8a939c")
        self.input.add("releases", "scatter", "x y", size=3, color=COLOURS["driven"], line_width=0)
        self.potential = self._figure("potential", "mV", Range1d(start=-85, end=40))
        self.potential.add("traces", "line", "x y", color=COLOURS["now"], alpha=0.4)
        self.potential.add("pinned_mean", "line", "x y", color=COLOURS["pinned"], line_width=1.5)
        self.potential.add("mean", "line", "x y", color="#00395a", line_width=1.5)
        self.output = self._figure("output", "Trials", Range1d(start=1, end=0))
        self.output.add("ended", "quad", "left right top bottom", color="#e4e7ea")
        for name in ("now", "pinned", "recorded"):
            self.output.add(name, "segment", "x0 y0 x1 y1", color=COLOURS[name], line_width=1.8)
        self.output.add("dividers", "hspan", "y", color="#c9d0d7")
        self.output.plot.xaxis.axis_label = "Time (ms)"
        self.output.plot.yaxis.ticker = FixedTicker(ticks=[])
        for upper in (self.input, self.potential):
            upper.plot.xaxis.major_label_text_font_size = "0px"

    def _figure(self, name: str, label: str, y_range: Range1d) -> _Figure:
        borders = {"min_border_left": 56, "min_border_right": 14, "min_border_top": 6}
        made = _Figure(name, x_range=self._time, y_range=y_range, y_axis_label=label, **borders)
        made.plot.yaxis.ticker.update(desired_num_ticks=4, min_interval=1)
        shade = {"fill_color": PALETTE[5], "fill_alpha": 0.13, "line_color": None}
        made.add(f"{name}_window", "quad", "left right top bottom", **shade)
        return made

    def draw(self, session: Session, shown: Snapshot, zoomed: bool) -> None:
        results = {"now": shown, "pinned": session.pinned, "recorded": session.recorded}
        drawn = {name: result for name, result in results.items() if result}
        ends = [shown.settings["duration"], *(r.spikes.duration or 0 for r in drawn.values())]
        edges = [*shown.window, *(session.pinned or shown).window]
        start, stop = (min(edges), max(edges)) if zoomed else (0, max(ends))
        self._time.update(start=start, end=stop)
        arrivals, releases = shown.view.arrivals or Trials([]), shown.view.releases or Trials([])
        self.input.plot.y_range.start = max(len(arrivals), 1)
        self.input.fill("arrivals", *_ticks(arrivals, 0, 1))
        self.input.fill("releases", releases.times, releases.trial_ids + 0.5)
        self._draw_potentials(shown, session.pinned)
        for upper in (self.input, self.potential):
            box = *shown.window, upper.plot.y_range.start, upper.plot.y_range.end
            upper.fill(f"{upper.plot.name}_window", *np.transpose([box]))
        for name in results.keys() - drawn.keys():
            self.output.fill(name)
        self._draw_rasters(drawn, max(ends))

    def _draw_potentials(self, shown: Snapshot, pinned: Snapshot | None) -> None:
        for name, snapshot in (("mean", shown), ("pinned_mean", pinned)):
            if snapshot is None or snapshot.mean_potential is None:
                self.potential.fill(name)
            else:
                mean = snapshot.mean_potential
                self.potential.fill(name, np.arange(len(mean)) * snapshot.view.dt, mean)
        if (traces := shown.view.potentials) is None:
            self.potential.fill("traces")
            return
        broken = np.pad(traces, ((0, 0), (0, 1)), constant_values=np.nan)  # NaN ends each line
        times = np.arange(broken.shape[1]) * shown.view.dt
        self.potential.fill("traces", np.tile(times, len(broken)), broken.ravel())
        low, high = min(-85.0, float(traces.min())), max(40.0, float(traces.max()))
        self.potential.plot.y_range.update(start=low, end=high)

    def _draw_rasters(self, results: dict[str, Any], end: float) -> None:
        """Each raster gets an equal share of the height, with its own window and its own end."""
        share, windows, ended = 1 / len(results), [], []
        for index, (name, result) in enumerate(results.items()):
            trials, band = result.spikes[:TRIALS_DRAWN], (index * share, (index + 1) * share)
            height = 0.94 * share / max(len(trials), 1)
            self.output.fill(name, *_ticks(trials, (index + 0.03) * share, height, least=0.018))
            windows.append((*result.window, *band))
            ended.append((trials.duration or end, end, *band))
        self.output.fill("output_window", *np.transpose(windows))
        self.output.fill("ended", *np.transpose(ended))
        self.output.fill("dividers", np.arange(1, len(results)) * share)


class CurveFigure(_Figure):
    """Reliability against synchrony, or the rate against orientation."""

    def __init__(self) -> None:
        ranges = {"x_range": Range1d(start=0, end=100), "y_range": Range1d(start=0, end=1)}
        super().__init__("curve", min_border_right=14, min_border_top=8, **ranges)
        self.plot.ygrid.update(visible=True, grid_line_color="#eef1f4")
        dark = COLOURS["published"]
        for name in ("pinned", "now"):
            self.add(f"{name}_spread", "varea", "x y1 y2", color=COLOURS[name], alpha=0.14)
            self.add(f"{name}_curve", "line", "x y", color=COLOURS[name], line_width=2)
            self.add(f"{name}_chance", "line", "x y", color=COLOURS[name], line_dash="dashed")
        self.add("recorded_level", "hspan", "y", color=COLOURS["recorded"], line_width=2)
        self.add("recorded_chance", "hspan", "y", color=COLOURS["recorded"], line_dash="dashed")
        self.add("published_curve", "line", "x y", color=dark, line_dash="dotted", line_width=1.5)
        for name in ("pinned", "now"):
            dot = {"size": 12, "color": COLOURS[name], "line_color": "white"}
            self.add(f"{name}_point", "scatter", "x y", **dot)
        self.add("published", "scatter", "x y", marker="star", size=11, color=dark, line_width=0)
        self.add("published_text", "text", "x y text", anchor="top_left", padding=5, **_LETTERS)

    def draw(self, session: Session, shown: Snapshot) -> None:
        axes, curved = axes_of(shown), session.curved
        glyphs: dict[str, tuple[Any, ...]] = {}
        if axes:
            levels = sorted(levels_of(curved))
            for name, snapshot in zip(("now", "pinned"), curved, strict=False):
                parts = _curve_glyphs(session, snapshot, axes, levels)
                glyphs |= {f"{name}_{part}": columns for part, columns in parts.items()}
            low, high = np.percentile(levels + [s.settings[axes.setting] for s in curved], [0, 100])
            heights = [y for columns in glyphs.values() for y in columns[-1]]
            top = 5 * (max(heights) // 5 + 1) if axes == TUNING else 1
            self.plot.x_range.update(start=low - (high - low) / 30, end=high + (high - low) / 30)
            self.plot.y_range.update(start=-0.03 * top, end=top)
            self.plot.xaxis.axis_label, self.plot.yaxis.axis_label = axes.x_label, axes.y_label
        if axes == RELIABILITY and session.recorded:
            glyphs["recorded_level"] = ([session.recorded.measures["reliability"]],)
            glyphs["recorded_chance"] = ([session.recorded.measures[CHANCE]],)
        stars = {}
        for result in (result for snapshot in curved for result in snapshot.published):
            reliability = result.measures["reliability"]
            if result.synchrony is None:
                glyphs["published_curve"] = result.measures["synchrony"], reliability
            else:
                stars[result.label] = result.synchrony, reliability
        if stars:
            glyphs["published"] = tuple(zip(*stars.values(), strict=True))
            glyphs["published_text"] = *glyphs["published"], list(stars)
        for name in self._sources:
            self.fill(name, *glyphs.get(name, ()))


def _curve_glyphs(
    session: Session, snapshot: Snapshot, axes: Axes, levels: list[int]
) -> dict[str, tuple[Any, ...]]:
    curve = session.curve(snapshot)
    levels = [level for level in levels if level in curve]
    values = [[row[axes.measure] for row in curve[level][1]] for level in levels]
    means = np.array([np.mean(wirings) for wirings in values])
    sds = [np.std(wirings, ddof=1) if len(wirings) > 1 else 0 for wirings in values]
    chance = [np.mean([row[CHANCE] for row in curve[level][1]]) for level in levels]
    return {
        "spread": (levels, means - sds, means + sds),
        "curve": (levels, means),
        "chance": (levels, chance) if axes == RELIABILITY else ([], []),
        "point": ([snapshot.settings[axes.setting]], [snapshot.measures[axes.measure]]),
    }
