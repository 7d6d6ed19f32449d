"""The report, driven in a real browser and compared with its result file."""

import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from badcav_cli import evolve, load_config, report, run_sweep
from badcav_cli.report import sweep_data as sweep
from tests.support.commands import DATA, SMALL, badcav, example, json_of, run, write

pytestmark = pytest.mark.slow

HOSTILE = '</script><img src="https://example.invalid/a.png" onerror="alert(1)"> $x$ & <b>'
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="the report's tests need playwright")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("the report's tests need chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def opened(browser):
    """Any error in the console, and any request for more than the page itself, fails the test."""
    page, faults = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url),
    )

    def open_page(path):
        page.goto(Path(path).resolve().as_uri())
        page.wait_for_selector("body[data-ready]", timeout=20_000)
        return page

    yield open_page
    page.close()
    assert faults == []


def point_to(page, x, y=None):
    """At these values of the diagram's axes."""
    box = page.locator("#diagram .nsewdrag").first.bounding_box()
    scales = page.evaluate(
        "['xaxis', 'yaxis'].map((k) => diagram.layout[k]).map((one) => [one.type, one.range])"
    )
    across, up = (
        0.5 if value is None else ((np.log10(value) if kind == "log" else value) - low) / (high - low)
        for value, (kind, (low, high)) in zip((x, y), scales, strict=True)
    )
    place = box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]
    page.mouse.move(place[0] + 1, place[1])
    page.wait_for_timeout(120)  # Plotly takes a hover only so often
    page.mouse.move(*place)
    page.wait_for_timeout(120)
    return place


def rows(page, place):
    return {
        row[0]: row[1:]
        for row in (text.split("\t") for text in page.locator(f"{place} tr").all_inner_texts())
    }


def test_hover_click_quantity_slice_and_keys_show_what_the_file_holds(opened):
    settings = {"title": HOSTILE, "grid.delta_z": {"values": [5, 100, 40]}, "grid.w.label": HOSTILE}
    result = run_sweep(load_config(SMALL, settings), "my file.h5", jobs=1)
    badcav("report", "my file.h5")
    page = opened("my file.html")
    assert page.inner_text("h1") == HOSTILE == page.text_content("#diagram .xtitle")[: len(HOSTILE)]
    place = point_to(page, result["w"][9], 26)
    assert float(rows(page, "#hovered")["photons"][0]) == pytest.approx(
        result["photons"][9, 1, 2, 0], rel=1e-4
    )
    assert rows(page, "#hovered")["domain"] == ["I: one state, stable"]
    page.mouse.click(*place)
    page.wait_for_selector("#cuts .scatterlayer .trace", state="attached")
    page.locator("input[name=delta_z]").fill("2")
    page.select_option("#quantity", "linewidth")
    page.check("#hertz")
    shown = np.array(page.evaluate("diagram.data[0].z"), dtype=float)
    expected = np.fmax.reduce(result["linewidth"][:, :, 1], axis=-1).T / (2 * np.pi)
    np.testing.assert_allclose(10**shown if np.nanmin(shown) < 0 else shown, expected, rtol=1e-5)
    page.focus("#diagram")
    for _ in range(4):
        page.keyboard.press("ArrowLeft")
    page.wait_for_timeout(300)
    count = result["n_states"][5, 1, 1]
    assert list(map(float, rows(page, "#states")["photons"])) == pytest.approx(
        result["photons"][5, 1, 1, :count], rel=1e-4
    )
    states = json_of(*shlex.split(page.inner_text("#command"))[1:])["states"]
    assert count > 1 and [state["photons"] for state in states] == pytest.approx(
        result["photons"][5, 1, 1, :count]
    )


def test_a_sequence_along_one_axis_and_its_trace(opened):
    config = load_config(example("ramsey"), {"grid.offset.num": 7})
    report(result := run_sweep(config, jobs=1), "a.html")
    page = opened("a.html")
    page.locator("input[name=step]").fill("2")
    point_to(page, result["offset"][2] / (2 * np.pi))
    assert float(rows(page, "#hovered")["step_excited"][0]) == pytest.approx(
        result["step_excited"][2, 2], rel=1e-4
    )
    report(trace := evolve(config, offset=0), "a.html")
    page = opened("a.html")
    page.select_option("#quantity", "populations")
    assert page.evaluate("Array.from(diagram.data[1].y)") == trace.populations["e"].tolist()


@pytest.mark.parametrize("path", sorted(DATA.glob("*-v?.h5")), ids=lambda path: path.name)
def test_every_released_format_fits_a_phone(opened, path):
    page = opened(report(path, "a.html"))
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 380")
    assert page.locator("#diagram .main-svg").count() and "computed by badcav" in page.inner_text("header")


def test_a_partial_or_thinned_result_says_so(opened, monkeypatch):
    run(write(), "--shard", "0/2")
    monkeypatch.setattr(sweep, "MOST_POINTS", 20)
    badcav("report", "laser.h5")
    warnings = opened("laser.html").inner_text("#warnings")
    assert "18 of 36 points are not yet computed" in warnings and "only 18 of the 36 points" in warnings


def test_without_plotly_it_says_what_to_install_and_no_other_file_is_replaced(monkeypatch):
    write("mine", "a.html")
    assert "was kept" in badcav("report", DATA / "sweep-v3.h5", "-o", "a.html", status=2).output
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    assert (
        "pip install 'badcav-cli[report]'"
        in badcav("report", DATA / "sweep-v3.h5", "-o", "b.html", status=1).output
    )
