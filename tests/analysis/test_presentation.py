import base64
import csv
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

from tcsync.analysis import MEASURES, figures
from tcsync.analysis.pages import render_page
from tcsync.analysis.tables import write_csv
from tcsync.analysis.tuning_figures import tuning_figure

AWKWARD = "_a $\\nonsense{$ <b>&\x01"


@pytest.mark.filterwarnings("error")
def test_figures_draw_the_data_and_awkward_text_without_global_changes(tmp_path):
    before = dict(dict.items(matplotlib.rcParams))
    figure, ((raster, rate), (curve, heat)) = figures.new_figure(2, 2, title=AWKWARD)
    figures.plot_raster(raster, [[5, 1], [], [300]], (0, 100))
    figures.plot_psth(rate, [[], []])
    figures.plot_curve(curve, [AWKWARD, "b"], [1, np.nan], [0.1, np.nan], label=AWKWARD)
    figures.plot_heat_map(heat, [1.0, 2.0], [AWKWARD], [[1, np.nan]], label=AWKWARD)
    assert len(curve.legend().get_texts()) == 1
    assert set(raster.lines[0].get_xdata()[::3]) == {1, 5}
    png, svg = figures.save_figure(figure, tmp_path / "sigma-0.5")
    assert sorted(tmp_path.iterdir()) == [png, svg]
    assert png.name == "sigma-0.5.png"
    texts = [text.text for text in ElementTree.parse(svg).findall(".//{*}text")]
    assert "Time (ms)" in texts
    assert base64.b64decode(figures.data_uri(png).split(",")[1]) == png.read_bytes()
    assert dict(dict.items(matplotlib.rcParams)) == before
    assert tuple(figures.MEASURE_LABELS) == MEASURES


def test_a_page_extends_the_base_and_escapes_text(tmp_path, monkeypatch):
    (tmp_path / "own_pages/templates").mkdir(parents=True)
    (tmp_path / "own_pages/__init__.py").touch()
    (tmp_path / "own_pages/templates/page.html").write_text(
        '{% extends "base.html" %}{% block body %}{{ name }} {{ a|number }} {{ b|number }}'
        "{% endblock %}"
    )
    monkeypatch.syspath_prepend(tmp_path)
    page = render_page("page.html", "own_pages", name="<script>", a=0.12345, b=np.nan)
    assert "&lt;script&gt; 0.123 –" in page
    assert page.startswith("<!DOCTYPE html>")


def test_csv_keeps_numbers_and_disarms_formulas(tmp_path):
    table = pd.DataFrame({"=x": ["=1+1", " @a", "-0.5", "a\r=b", None], "y": [-1.5, 0, 1, 2, None]})
    original = table.copy()
    write_csv(tmp_path / "t.csv", table)
    with open(tmp_path / "t.csv", newline="") as file:
        names, values = zip(*csv.reader(file), strict=True)
    assert names == ("'=x", "'=1+1", "' @a", "-0.5", "a\r=b", "")
    assert values == ("y", "-1.5", "0.0", "1.0", "2.0", "")
    pd.testing.assert_frame_equal(table, original)


def test_conditions_beside_a_blank_are_drawn_in_the_order_of_their_numbers():
    measured = dict.fromkeys(MEASURES, 0.5)
    table = pd.DataFrame({"angle": ["0", "135", "45", "blank"], **measured})
    ticks = tuning_figure(table).axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["0", "45", "135", "blank"]


def test_a_figure_says_if_it_leaves_some_out():
    assert figures.first_few("abc", 2, "cells") == (["a", "b"], "The first 2 of 3 cells")
    assert figures.first_few("ab", 2, "cells") == (["a", "b"], "")
