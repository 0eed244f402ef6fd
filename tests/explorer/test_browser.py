"""The page in Chromium. One tab serves every test, and each begins with Reset."""

import gc
import io
import logging
import os
import re
import shlex
import shutil
import socket

import numpy as np
import openpyxl
import pytest

import tcsync
from tcsync.cli import main
from tcsync.explorer import _access, _curves
from tcsync.explorer._recordings import MAX_UPLOAD_BYTES

pytest.importorskip("panel", reason="needs the extra `explore`")
playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
expect = playwright.expect

CHROMIUM = shutil.which(os.environ.get("TCSYNC_BROWSER") or "chromium")
pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="needs a browser: put chromium on PATH, or its path in TCSYNC_BROWSER"
)
QUIET = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
PATIENCE_MS = 300_000  # a first start compiles the engine


@pytest.fixture(scope="module")
def tab(served):
    expect.set_options(timeout=PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        tab = browser.new_page(viewport={"width": 1366, "height": 768})
        tab.set_default_timeout(PATIENCE_MS)
        tab.addresses, tab.faults = [], []
        tab.on("request", lambda request: tab.addresses.append(request.url))
        tab.on("websocket", lambda line: tab.addresses.append(line.url.replace("ws", "http", 1)))
        tab.on("pageerror", lambda error: tab.faults.append(error.message))
        tab.on(
            "console", lambda m: "Content Security Policy" in m.text and tab.faults.append(m.text)
        )
        tab.goto(served.url)
        expect(tab.locator("code")).to_be_visible()
        yield tab
        browser.close()


@pytest.fixture
def page(tab, served):
    click(tab, "Reset")
    expect(tab.locator("code")).to_have_text("tcsync run seed=7 engine=batch sets=1")
    yield tab
    assert len(tab.addresses) > 5
    local = (served.url, f"blob:{served.url}", "data:")
    assert [url for url in tab.addresses if not url.startswith(local)] == []
    assert tab.faults == []


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def type_in(page, label, text):
    page.get_by_label(label).fill(text)
    page.get_by_label(label).press("Enter")


def upload(page, name, content, label="Spikes"):
    file = {"name": name, "mimeType": "text/plain", "buffer": content}
    page.get_by_label(label, exact=label == "Spikes").set_input_files(file)


def measure(page, name, column="now"):
    return page.get_by_role("row", name=name).locator(f"td.{column}")


def time_axis_end(page):
    return page.evaluate("Bokeh.documents[0].get_model_by_name('time').end")


def drawn(page, source, column):
    script = "([name, column]) => [...Bokeh.documents[0].get_model_by_name(name).data[column]]"
    return np.array(page.evaluate(script, [source, column]))


def drag(page, *stops):
    page.locator(".synchrony .noUi-handle").hover()
    track = page.locator(".synchrony .noUi-base").bounding_box()
    page.mouse.down()
    for synchrony in stops:
        page.mouse.move(track["x"] + track["width"] * synchrony / 300, track["y"])
    page.mouse.up()
    expect(page.locator("code")).to_contain_text(f"synchrony={stops[-1]} ")


def folders_model(served, **settings):
    files = {"simConfig": served.folder / "cfg.py", "netParams": served.folder / "netParams.py"}
    return tcsync.Model(**files, seed=7, engine="batch", **settings)


def test_the_page_its_command_and_its_saved_run_have_the_same_spikes(page, served, monkeypatch):
    page.get_by_label("Group size").select_option(label="10")
    drag(page, 200, 20, 150, 40)
    type_in(page, "Any setting", "synchrony=85")  # and save twice without waiting for anything
    for folder, button in (("from-page", "Save the run"), ("circuit", "Save as SONATA")):
        page.get_by_label("Folder").fill(folder)
        click(page, button)
    for folder in ("from-page", "circuit"):
        expect(page.get_by_text(f"Saved in {folder}")).to_be_visible()
    assert len(drawn(page, "driven", "x")) == 85
    shown = drawn(page, "now", "x0")
    expected = folders_model(served, synchrony=85, group_size=10, sets=1).run()
    assert len(shown) > 3
    assert np.array_equal(shown, expected.trials.times.astype(np.float32))
    reliability = page.get_by_role("row", name="Reliability").locator("td")
    expect(reliability).to_have_text(f"{expected.table.reliability[0]:.2f}")

    monkeypatch.chdir(served.folder)
    with pytest.raises(SystemExit, match="0"):
        main([*shlex.split(page.locator("code").inner_text())[1:], "--out", "from-command"])
    for folder in ("from-page", "from-command"):
        saved = tcsync.read_trials(folder, population="stellate")
        assert np.array_equal(saved.times, expected.trials.times)

    assert (served.folder / "circuit" / "run_bionet.py").is_file()
    click(page, "Save the run")
    expect(page.get_by_role("alert")).to_contain_text("circuit holds files")
    drag(page, 20)
    expect(page.get_by_text("Saved in")).to_have_count(0)


def test_a_finding_pins_its_comparison_and_the_curves_fill_in(page, served):
    click(page, "Many sources beat one")
    expect(page.get_by_text("Pinned: group_size=all")).to_be_visible()
    expect(page.get_by_text("yours may differ")).to_be_visible()
    expect(page.get_by_text("Mean ± SD of 5 wirings")).to_be_visible()
    for name, size in (("now", 5), ("pinned", "all")):
        table = folders_model(served, group_size=size, sets=5).run(details=False).table
        at_60 = drawn(page, f"{name}_curve", "y")[drawn(page, f"{name}_curve", "x") == 60]
        assert at_60 == pytest.approx([table.reliability.mean()])
        assert drawn(page, f"{name}_point", "y") == pytest.approx([table.reliability[0]])
    assert drawn(page, "published", "y") == pytest.approx([0.6, 0.4])
    expect(measure(page, "Reliability", "published")).to_have_text("0.60")
    click(page, "Unless the input repeats")
    expect(page.get_by_role("columnheader", name="Paper")).to_have_count(0)
    expect(page.get_by_text("★")).to_have_count(0)
    assert len(drawn(page, "published", "y")) == 0
    click(page, "Unpin")
    expect(page.get_by_role("columnheader", name="Pinned")).to_have_count(0)
    assert len(drawn(page, "pinned", "x0")) == 0


def test_a_slider_can_return_to_where_it_was_last_released(page):
    drag(page, 30)
    click(page, "Reset")
    expect(page.locator(".synchrony .bk-slider-value")).to_have_text("60")
    drag(page, 30)
    assert len(drawn(page, "driven", "x")) == 30


def test_a_bad_value_shows_its_message_beside_its_control_and_the_page_goes_on(page):
    def gap_below(label):
        control, alert = page.get_by_label(label), page.locator("#controls").get_by_role("alert")
        return alert.bounding_box()["y"] - control.bounding_box()["y"]

    type_in(page, "Any setting", "duration=10")
    expect(page.get_by_role("alert")).to_contain_text("window")
    assert 0 < gap_below("Any setting") < 50
    type_in(page, "Any setting", "synchrony=45 window_start=260 window_length=50")
    expect(page.get_by_label("Any setting")).to_have_value("window_start=260 window_length=50")
    expect(page.get_by_role("slider", name="Synchrony")).to_have_attribute("aria-valuenow", "45.0")
    expect(page.get_by_role("alert")).to_have_count(0)
    page.get_by_label("Paper or circuit").select_option(label="Wang et al. 2010")  # 250 ms long
    expect(page.get_by_role("alert")).to_contain_text("window")
    assert 0 < gap_below("Paper or circuit") < 50


def test_a_reload_keeps_the_settings_and_reset_restores_the_ranges(page, served):
    slider = page.get_by_role("slider", name="Synchrony")
    page.get_by_label("Any setting").fill("synchrony=400 deletion=0.3")
    page.get_by_label("Any setting").blur()  # with no Enter
    expect(page).to_have_url(f"{served.url}?synchrony=400&deletion=0.3")
    page.reload()
    expect(slider).to_have_attribute("aria-valuemax", "400.0")
    page.get_by_label("Paper or circuit").select_option(label="Wang et al. 2010")
    expect(page.locator("code")).to_contain_text("deletion=0.3 preset=wang2010")
    expect(page.get_by_label("Any setting")).to_have_value("deletion=0.3")
    click(page, "Reset")
    expect(slider).to_have_attribute("aria-valuemax", "300.0")
    expect(page.get_by_label("Any setting")).to_have_value("")
    expect(page).to_have_url(served.url)


def test_chance_is_named_and_a_pinned_result_keeps_its_own_window(page):
    type_in(page, "Any setting", "excitatory_rate=3 synchrony=0")
    expect(page.get_by_text("Most of this reliability is chance")).to_be_visible()
    assert float(measure(page, "By chance").inner_text()) > 0.5
    expect(page.get_by_text("parameters=fitted morphology=grown. Input: surrogate")).to_be_visible()
    click(page, "Pin")
    page.get_by_label("Paper or circuit").select_option(label="Wang et al. 2010")
    expect(measure(page, "Window")).to_have_text(re.compile("^50.250$"))
    expect(measure(page, "Window", "pinned")).to_have_text(re.compile("^146.296$"))
    assert list(drawn(page, "output_window", "right")) == [250, 296]
    assert time_axis_end(page) == 350
    click(page, "Zoom in")
    expect(page.get_by_role("button", name="Zoom out")).to_be_visible()
    assert time_axis_end(page) == 296
    click(page, "Reset")
    expect(page.get_by_role("button", name="Zoom in")).to_be_visible()


def test_a_recording_stands_beside_the_model_and_bad_files_only_show_a_message(page, served):
    name, card = "<img src=x onerror=ran=1> $$x$$ &amp;.csv", page.locator("#recording")
    upload(page, name, b"trial,time_ms\n0,oops\n")
    expect(card.get_by_role("alert")).to_contain_text(name)
    huge = served.scratch / "huge.nwb"
    with open(huge, "wb") as file:
        file.truncate(MAX_UPLOAD_BYTES + 1)  # sparse
    page.get_by_label("Spikes", exact=True).set_input_files(huge)
    expect(card.get_by_role("alert")).to_contain_text("huge.nwb is past the limit")

    upload(page, name, b"unit,trial,time_ms\na,0,1\na,1,1\nb,0,50\nb,0,70\nb,1,552\n")
    expect(card.get_by_text("Guessed,")).to_contain_text("Unit")
    page.get_by_label("Unit", exact=True).select_option(label="a")
    counts = page.get_by_role("row", name="Spike count").locator("td.recorded")
    expect(counts).to_have_text("1.00")
    page.get_by_label("Unit", exact=True).select_option(label="b")
    expect(counts).to_have_text("1.50")
    expect(card.locator("b")).to_have_text(name)
    assert page.evaluate("window.ran") is None
    assert list(drawn(page, "recorded", "x0")) == [50, 70, 552]
    assert time_axis_end(page) > 552
    assert [path.name for path in served.scratch.glob("tcsync-*/*/*/*")] == ["upload.csv"]
    click(page, "Remove the recording")
    expect(counts).to_have_count(0)
    expect(page.get_by_text("Show all options")).to_be_hidden()
    assert list(served.scratch.glob("tcsync-*/*/*/*")) == []


def test_the_form_offers_the_files_choices_and_forgets_guesses_and_old_events(page):
    card, count = page.locator("#recording"), measure(page, "Spike count", "recorded")
    upload(page, "train.csv", b"time_ms\n" + b"".join(b"%d\n" % t for t in range(50, 2000, 100)))
    expect(card.get_by_text("Guessed,")).to_contain_text("Number of trials")
    for period, spikes in (("500", "5.00"), ("", "20.0"), ("200", "2.00")):
        type_in(page, "Period (ms)", period)
        expect(count).to_have_text(spikes)
    type_in(page, "Period (ms)", "")
    upload(page, "onsets.csv", b"onset_ms\n0\n300\n600\n", "Events, if")
    expect(count).to_have_text("3.00")

    book, file = openpyxl.Workbook(), io.BytesIO()
    for sheet, more in ((book.active, 0), (book.create_sheet("second"), 10)):
        sheet.append(["trial", "contrast", "time_ms"])
        for trial, level in enumerate([1, 1, 2, 2, 6, 6]):  # the level is the number of spikes
            for spike in range(level + more):
                sheet.append([trial, level, 20 + 13 * spike])
    book.save(file)
    upload(page, "book.xlsx", file.getvalue())
    expect(card.locator("b")).to_have_text("book.xlsx")
    expect(card.get_by_text("Events from")).to_have_count(0)
    page.get_by_label("Sheet").select_option(label="second")
    expect(count).to_have_text("13.0")
    for level, spikes in ((1, "11.0"), (2, "11.5")):
        card.get_by_label(f"contrast={level}").check()
        expect(count).to_have_text(spikes)
    click(page, "Remove the recording")


def test_real_recordings_and_j7(page, served, data_dir):
    page.get_by_label("Dendritic tree").select_option(label="j7")
    page.get_by_label("LGN input").select_option(label="usrey-002 (recorded)")
    expect(page.get_by_text("morphology=j7. Input: usrey-002")).to_be_visible()
    expect(page.get_by_text("recorded spikes on the first trial")).to_be_visible()
    table = folders_model(served, morphology="j7", lgn="usrey-002", sets=1).run().table
    expect(measure(page, "Reliability")).to_have_text(f"{table.reliability[0]:.2f}")
    for name in ("usrey-004.h5", "flicker.h5"):
        trials = tcsync.read_trials(data_dir / "lgn" / name)
        page.get_by_label("Spikes", exact=True).set_input_files(data_dir / "lgn" / name)
        expect(page.locator("#recording b")).to_have_text(name)
        expected = f"{tcsync.analysis.reliability(trials):.2f}"
        expect(measure(page, "Reliability", "recorded")).to_have_text(expected)
        assert time_axis_end(page) == max(trials.duration, 350)
    click(page, "Remove the recording")


@pytest.mark.parametrize("width", [360, 760, 1000, 1366])
def test_everything_fits_the_width(page, width):
    page.set_viewport_size({"width": width, "height": 768})
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")
    boxes = [plot.bounding_box() for plot in page.locator(".plot").all()]
    assert len(boxes) == 5
    assert all(box["width"] > 170 and box["height"] > 90 for box in boxes)


def test_turning_a_grating_with_the_token_and_then_losing_the_line(tab, monkeypatch, caplog):
    """A tab that is lost in the middle of a message is no fault."""
    from panel.io import document

    send, queue = document.dispatch_tornado, document.schedule_write_events

    def leave_in_the_queue(*message):  # as Panel does when two of its writers cross
        queue(*message)
        document._WRITE_BLOCK.clear()

    def send_on_a_broken_line(connection, *args, **options):
        monkeypatch.setattr(document, "dispatch_tornado", send)
        connection._socket.ws_connection.stream.socket.shutdown(socket.SHUT_WR)
        return send(connection, *args, **options)

    monkeypatch.setattr(_access, "_TABLES", ())  # as on a system that cannot tell the owner
    monkeypatch.setattr(_curves, "CURVE_SETS", 1)
    monkeypatch.setattr(logging.getLogger("bokeh"), "propagate", True)
    with tcsync.explore(tcsync.Model(), trials=4) as explorer:
        other = tab.context.browser.new_page()
        other.set_default_timeout(PATIENCE_MS)
        other.goto(explorer.url)
        other.get_by_label("Paper or circuit").select_option(label="Simple cell")
        expect(other.get_by_text("Orientation tuning")).to_be_visible()
        expect(other.get_by_text("One wiring.")).to_be_visible()
        angles, rates = (drawn(other, "now_curve", column) for column in "xy")
        assert rates[angles == 0] == drawn(other, "now_point", "y") > 5 * rates[angles == 90]
        other.get_by_role("slider", name="Orientation").press("End")
        expect(other).to_have_url(f"{explorer.url}&preset=simple_cell&orientation=90")
        assert drawn(other, "now_point", "y") == rates[angles == 90]
        bars = "[...Bokeh.documents[0].get_model_by_name('picture').data.image[0]]"
        screen = np.reshape(other.evaluate(bars), (96, 96))
        assert np.ptp(screen, axis=1).max() < 1e-6 and np.ptp(screen) == pytest.approx(1, abs=0.05)

        with monkeypatch.context() as patch:
            patch.setattr(document, "write_events", leave_in_the_queue)
            patch.setattr(document, "schedule_write_events", leave_in_the_queue)
            click(other, "Pin")
            expect(other.get_by_text("Pinned: the same settings")).to_be_visible(timeout=30_000)

        monkeypatch.setattr(document, "dispatch_tornado", send_on_a_broken_line)
        click(other, "Unpin")
        expect(other.locator("#stopped")).to_be_visible()
        other.close()
    gc.collect()  # asyncio reports a failed task when it is freed
    assert [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING] == []
