"""The page of a sweep, driven by mouse, touch and keys, and compared with its result."""

import functools
import shlex
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from badcav_cli import load_config, plot, run_sweep
from badcav_cli.reports import sweep_data
from tests.reports.reader import in_si
from tests.support.commands import DATA, SMALL, badcav, example, json_of, run, write

pytestmark = pytest.mark.slow

HOSTILE = '</script><img src="https://example.invalid/a.png" onerror="alert(1)"> $x$ & <b> `a`'
PLANE = {"grid.w.num": 30, "grid.delta_0": {"start": 0.1, "stop": 400, "num": 24, "scale": "log"}}
UNSURE = {"uncertainty.n_atoms": "0.2*n_atoms", "uncertainty.samples": 16}


def close_to(value, rel=1e-4):
    return pytest.approx(value, rel=rel, abs=0)


def swept(settings, config=SMALL):
    return run_sweep(load_config(config, settings), jobs=1)


@functools.cache
def plane():
    return swept(PLANE)


@functools.cache
def ramsey():
    return swept({"grid.offset.num": 9}, example("ramsey"))


def pixel_of(reader, result, i, j):
    """Of the point (i, j) of a map over two logarithmic axes; within the frame, also for one on its edge."""
    left, right, bottom, top = reader.frame()
    x, y = (
        reader.scale(k, True).pixel(axis.values[n])
        for k, axis, n in zip("xy", result.axes, (i, j), strict=False)
    )
    return float(np.clip(x, left + 2, right - 2)), float(np.clip(y, top + 2, bottom - 2))


def test_a_change_of_unit_keeps_the_zoom_and_the_whole_map_and_the_summary_follows(opened):
    reader = opened(plane())
    w = plane().best_stable("power")[0]["w"]
    assert f"at w = {w:.6g} s⁻¹" in reader.text("#summary")
    reader.drag(reader.at(0.5, 0.2), reader.at(0.9, 0.7))
    zoom = reader.ends("x", True)
    assert zoom == close_to(0.2 * 3000 ** np.array([0.5, 0.9]), 0.02)
    reader.press("#hertz")
    assert reader.title("x") == "pump rate, w/2π (Hz)" and reader.ends("x", True) == close_to(zoom)
    assert f"at w = {w / (2 * np.pi):.6g} Hz" in reader.text("#summary") and "s⁻¹" not in reader.text(
        "#summary"
    )
    reader.press("#whole")
    assert [*reader.ends("x", True), *reader.ends("y", True)] == close_to([0.2, 600, 0.1, 400])


def test_a_double_click_keeps_the_point_and_the_address_keeps_the_view(opened):
    page = (reader := opened(plane())).page
    page.mouse.click(*pixel_of(reader, plane(), 20, 5))
    page.select_option("#quantity", "power")
    reader.drag(reader.at(0.1, 0.5), reader.at(0.4, 0.9))
    place, zoom, link = reader.text("#place"), reader.ends("x", True), page.url
    page.mouse.dblclick(*reader.at(0.5))
    assert reader.text("#place") == place and reader.ends("x", True) == close_to([0.2, 600])
    page.go_back()
    assert page.url == link
    for _ in range(2):
        assert reader.text("#place") == place and reader.ends("x", True) == close_to(zoom)
        assert reader.title("bar") == "power (pW)"
        page.reload()
        page.wait_for_selector("body[data-ready]")
    page.goto(link.partition("#")[0] + "#show=toString&point=720&x=-1,5&y=9,3&kept=true&step=0")
    assert page.input_value("#quantity") == "domain" and reader.ends("x", True) == close_to([0.2, 600])
    assert f"w = {plane()['w'][14]:.5g} s⁻¹" in reader.text("#place")


def test_a_logarithmic_axis_has_numbers_at_any_zoom_as_a_figure_has(opened):
    reader = opened(plane())
    reader.page.mouse.click(*pixel_of(reader, plane(), 4, 20))
    for halvings in range(1, 14):
        reader.press("#closer")
        low, high = reader.ends("x", True)
        assert (
            np.log(high / low) == close_to(np.log(3000) / 2**halvings, 1e-3) and low < plane()["w"][4] < high
        )
        reader.scale("y", True)
    line = swept({"delta_0": 10, "grid.w": {"start": "20 kHz", "stop": "900 kHz", "num": 3, "scale": "log"}})
    assert "nothing lases" in opened(line).text("#empty")
    line = swept(
        {"w": 100, "delta_0": 1, "grid.n_atoms": {"start": 2e4, "stop": 9e5, "num": 3, "scale": "log"}}
    )
    reader, axes = opened(line), plot(line, Figure().add_subplot())
    axes.figure.draw_without_rendering()
    labels = [one.get_text() for one in axes.get_xticklabels() if 2e4 <= one.get_position()[0] <= 9e5]
    assert (
        reader.page.locator("#diagram .x-tick").all_text_contents()
        == labels
        == ["20", "50", "100", "200", "500"]
    )
    assert reader.title("x").endswith("(10³)") and axes.get_xlabel().endswith("($10^{3}$)")


@pytest.mark.parametrize("name", ["linewidth", "allan"])
def test_a_map_has_the_colours_of_the_figure_and_its_bar_shows_its_clipping(opened, name):
    reader = opened(plane())
    reader.page.select_option("#quantity", name)
    (mesh,) = plot(plane(), Figure().add_subplot(), quantity=name).collections[:1]
    values = mesh.get_array()
    for j, i in np.argwhere(~values.mask)[::9]:
        expected = mesh.to_rgba(values[j, i], bytes=True)
        np.testing.assert_allclose(reader.colour(pixel_of(reader, plane(), i, j)), expected, atol=3)
    assert len(reader.scale("bar", True).values) >= 3
    size, (_, _, bottom, top) = 2 * np.pi if name == "linewidth" else 1, reader.frame()
    tip = 12  # px
    assert values.max() > mesh.norm.vmax
    assert reader.scale("bar", True).value(np.array([bottom, top + tip])) == close_to(
        size * np.array(mesh.get_clim())
    )


def test_of_several_states_a_map_shows_the_stable_one(opened):
    grid = {"grid.probe_detuning": {"values": [-1, 0, 1]}, "grid.empty_photons.num": 5, "refine": False}
    reader = opened(result := swept(grid, example("locking")))
    reader.page.select_option("#quantity", "photons")
    assert result["domain"][1, 2] == 5 and list(result["unstable"][1, 2] == 0) == [False, False, True]
    reader.page.mouse.move(*(pixel := reader.at(0.5)))
    assert in_si(reader.rows("#hovered")["photons"]) == close_to(result["photons"][1, 2, 2])
    (mesh,) = plot(result, Figure().add_subplot(), quantity="photons").collections[:1]
    np.testing.assert_allclose(
        reader.colour(pixel), mesh.to_rgba(result["photons"][1, 2, 2], bytes=True), atol=3
    )


def test_a_missing_total_allan_deviation_says_why(opened):
    reader = opened(
        result := swept({"w": 200, "delta_0": 1, "fluctuations.n_atoms": {"white": "0.9*n_atoms"}})
    )
    assert result["allan_doubt"][0] & 2 and "allan_total" not in reader.cards()["State 0: stable"]
    assert "technical noise changes the power too much" in reader.text("#numbers")


def test_a_point_in_doubt_says_why_and_the_light_is_shown(opened):
    result = swept(PLANE | {"light": True})
    reader = opened(result)
    i, j, _ = np.argwhere(result["doubt"] % 2 == 1)[0]
    reader.page.mouse.click(*pixel_of(reader, result, i, j))
    assert reader.cards()["State 0: stable"]["linewidth"] == "no number"
    assert "The intensity fluctuates strongly" in reader.text("#numbers") and "`" not in reader.text("main")
    i, j = np.argwhere((result["domain"] == 0) & np.isfinite(result["light_linewidth"]))[-1]
    reader.page.mouse.click(*pixel_of(reader, result, i, j))
    assert list(reader.cards()) == ["At this point"] and "fluctuates" not in reader.text("#numbers")
    for name in ("light_power", "light_linewidth"):
        assert in_si(reader.cards()["At this point"][name]) == close_to(result[name][i, j])
    reader.page.mouse.click(*pixel_of(reader, result, *np.argwhere(result["domain"] == 2)[0]))
    assert "The light is given only where" in reader.text("#numbers")


def test_the_chance_and_the_bands_lie_where_the_file_has_them(opened):
    result = swept(
        UNSURE
        | {"grid.w": {"start": 30, "stop": 700, "num": 12, "scale": "log"}, "grid.delta_0.scale": "log"}
    )
    reader, chances = opened(result), result["stable_chance"]
    assert "edge of stability, 68%" in reader.text("#diagram .key")
    covers = """([x, y]) => [...document.querySelectorAll(".chance path")].map((path) =>
      path.isPointInFill(new DOMPoint(x, y).matrixTransform(path.getScreenCTM().inverse())))"""
    cases = {(True, True): np.abs(chances - 0.5) < 0.3, (False, False): np.abs(chances - 0.5) == 0.5}
    for expected, where in cases.items():
        assert where.any()
        for i, j in np.argwhere(where):
            assert tuple(reader.page.evaluate(covers, pixel_of(reader, result, i, j))) == expected
    line = swept(UNSURE | {"delta_0": 1, "grid.w": {"start": 150, "stop": 300, "num": 4}})
    reader = opened(line)
    ends = np.append(line["power_low"], line["power_high"])
    assert np.unique(reader.curve(".band path")[1]) == close_to(np.sort(ends), 1e-3)
    reader.page.mouse.click(*reader.at(1 / 3))
    interval = reader.cards()["State 0: stable"]["power, central 68%"].split(" to ")
    assert list(map(in_si, interval)) == close_to([line["power_low"][1], line["power_high"][1]])


def test_curves_join_the_states_that_a_figure_joins(opened):
    line = swept({"delta_0": 26, "grid.w.num": 40})
    reader = opened(line)
    reader.page.select_option("#quantity", "shift")
    axes = plot(line, Figure().add_subplot(), quantity="shift")
    pieces = sum(len(one.get_xdata()) - 1 for one in axes.lines)
    drawn = reader.page.locator("#diagram .sheet :is(.stable, .unstable)").evaluate_all(
        "(all) => all.map((one) => one.getAttribute('d'))"
    )
    assert "".join(drawn).count("L") == pieces and line["n_states"].max() == 3
    for x, y in zip(*reader.curve(".unstable", x_log=True), strict=True):
        assert np.nanmin(np.abs(line["shift"][np.argmin(np.abs(line["w"] - x))] - y)) < 0.01


def test_the_slider_of_the_steps_stays_under_the_mouse_and_y_follows_the_step(opened):
    page = (reader := opened(result := ramsey())).page
    assert "step_emitted" in reader.menu() and all(name.startswith("step_") for name in reader.menu())
    reader.drag(reader.at(0.3, 0.1), reader.at(0.8, 0.4))
    zoom, box = reader.ends("x"), page.locator("input[name=step]").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 5, box["y"] + box["height"] / 2)
    page.mouse.down()
    for step, words in ((2, "2"), (0, "0"), (1, "1: free")):
        page.mouse.move(box["x"] + 5 + step / 3 * (box["width"] - 10), box["y"] + box["height"] / 2)
        assert page.locator("input[name=step]").bounding_box() == box and reader.text("output") == words
    page.mouse.up()
    for name in ("step_excited", "step_emitted"):
        page.select_option("#quantity", name)
        assert reader.ends("x") == close_to(zoom)
        assert reader.ends("y")[1] == close_to(1.06 * result[name][3:7, 1].max(), 1e-3)


def test_a_point_of_a_sequence_or_a_pulse_offers_evolve(opened):
    result = run_sweep(load_config(example("ramsey"), {"grid.offset.num": 7}), "a.h5", jobs=1)
    reader = opened("a.h5")
    reader.page.mouse.click(*reader.at(2 / 6))
    assert in_si(reader.cards()["In step 3: readout"]["step_emitted"]) == close_to(
        result["step_emitted"][2, 3]
    )
    assert "lasing" not in reader.text("#kept") + reader.text("#diagram")
    (command,) = reader.commands()
    assert json_of(*shlex.split(command)[1:], "--no-plot")["steps"][3]["emitted"] == close_to(
        result["step_emitted"][2, 3]
    )
    reader = opened(swept({"grid.n_atoms.num": 2, "fwhm": 0, "mode": "uniform"}, example("sr87-pulse")))
    reader.page.mouse.click(*reader.at(0.9))
    assert "peak_power" in reader.menu() and not {"domain", "photons"} & {*reader.menu()}
    assert reader.commands() == ["badcav evolve result.h5 --set n_atoms=1000000"]


def test_on_a_phone_nothing_is_cut_or_covered_and_a_swipe_scrolls(opened):
    page = (reader := opened(plane(), 390, has_touch=True, is_mobile=True)).page
    i, j = np.argwhere(plane()["domain"] == 3)[0]
    page.touchscreen.tap(*pixel_of(reader, plane(), i, j))
    assert [in_si(card["pulling"]) for card in reader.cards().values()] == close_to(
        plane()["pulling"][i, j, :3]
    )
    boxes = page.locator("button, select, td, .sheet text, .x-title, .y-title").evaluate_all(
        """(all) => all.filter((one) => one.getClientRects().length).map((one) => {
          const range = new Range();
          range.selectNodeContents(one);
          const { left, right, top, bottom } = (one.matches("td") ? range : one).getBoundingClientRect();
          return [left, top, right, bottom];
        })"""
    )
    starts, ends = np.hsplit(np.array(boxes), 2)
    assert starts[:, 0].min() >= 0 and ends[:, 0].max() <= 390
    begins_within = np.all(starts[:, None] + 2 < ends[None], axis=-1)
    assert [(boxes[a], boxes[b]) for a, b in np.argwhere(np.triu(begins_within & begins_within.T, 1))] == []
    address, (x, y) = page.url, reader.at(0.3, 0.1)
    touch = page.context.new_cdp_session(page)
    for kind, up in (("touchStart", 0), *(("touchMove", up) for up in range(20, 160, 20))):
        touch.send(
            "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x + up / 4, "y": y - up}]}
        )
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_function("() => scrollY > 50")
    assert page.url == address


def test_in_print_the_charts_are_whole_and_apart(opened):
    page = (reader := opened(plane())).page
    page.mouse.click(*reader.at(0.5))
    page.evaluate(
        "addEventListener('resize', (event) => event.stopImmediatePropagation(), true)"
    )  # paper sends none
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})
    diagram, first, second = (one.bounding_box() for one in page.locator(".sheet > svg").all())
    assert first["x"] + first["width"] <= second["x"] and first["width"] > 250
    assert page.locator("#cuts .y-tick").first.bounding_box()["height"] > 12  # px, so the type is not shrunk
    assert max(box["x"] + box["width"] for box in (diagram, second)) <= 700
    image, (left, right, bottom, top) = page.locator("#diagram canvas").bounding_box(), reader.frame()
    assert list(image.values()) == pytest.approx([left, top, right - left, bottom - top], abs=1)


def test_close_points_are_told_apart_and_the_command_has_every_digit(opened):
    Path("my runs").mkdir()
    grid = {"start": "391.99 kHz", "stop": "392.01 kHz", "num": 301}
    settings = {
        "w": 200,
        "delta_0": 1,
        "parameters.tuning": "392 kHz",
        "detuning": "tuning - 392 kHz",
        "grid.tuning": grid,
    }
    result = run_sweep(load_config(SMALL, settings), "my runs/a.h5", jobs=1)
    badcav("report", "my runs/a.h5")
    page = (reader := opened("my runs/a.html")).page
    assert reader.ends("x") == close_to(result["tuning"][[0, -1]], 1e-8)
    assert reader.title("x").startswith("tuning/2π − 392 kHz (")
    page.focus("#diagram")
    for index in (151, 152, 153):
        page.keyboard.press("ArrowRight")
        assert in_si(reader.rows("#hovered")["tuning"]) == pytest.approx(result["tuning"][index], abs=0.04)
        (command,) = reader.commands()
        assert command.startswith('badcav point "my runs/a.h5" --set tuning=392.')
        typed = load_config(SMALL, settings | {"grid.tuning": {"values": [command.rpartition("=")[2]]}})
        assert abs(typed.axes[0].values[0] - result["tuning"][index]) <= np.spacing(result["tuning"][index])
    assert json_of(*shlex.split(command)[1:])["states"][0]["shift"] == close_to(result["shift"][153, 0], 1e-9)


def test_cuts_marks_and_buttons(opened):
    page = (reader := opened(result := plane(), permissions=["clipboard-read"])).page
    best = result.best_stable("power")[0]
    star = page.locator("#diagram .best").bounding_box()
    assert star["x"] + star["width"] / 2 == pytest.approx(reader.scale("x", True).pixel(best["w"]), abs=1)
    page.mouse.click(*pixel_of(reader, result, 20, 5))
    page.mouse.move(*(pixel := pixel_of(reader, result, 9, 9)))
    ring = page.locator("#diagram .hover").bounding_box()
    assert (ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2) == pytest.approx(pixel, abs=1)
    cut = "#cuts > div:first-child"
    page.locator(cut).scroll_into_view_if_needed()
    page.mouse.move(reader.scale("x", True, cut).pixel(result["w"][26]), reader.frame(cut)[3] + 30)
    assert in_si(reader.text(f"{cut} .reading").rpartition(" = ")[2]) == close_to(result["power"][26, 5, 0])
    assert {"stable", "unstable", "I: one state, stable"} <= {
        *page.locator(f"{cut} .key li").all_inner_texts()
    }
    page.focus("#closer")
    page.keyboard.press("Enter")
    assert np.ptp(np.log(reader.ends("x", True))) == close_to(np.log(3000) / 2)
    page.focus(".command button")
    page.keyboard.press("Enter")
    assert reader.text(".command button") == "Copied"
    assert [page.evaluate("navigator.clipboard.readText()")] == reader.commands()


def test_users_text_stays_text_and_a_result_needs_no_axis(opened):
    reader = opened(swept({"title": HOSTILE, "grid.w.label": HOSTILE}))
    assert reader.text("h1") == HOSTILE and reader.title("x") == f"{HOSTILE} (s⁻¹)"
    steps = [{"name": "`a` <b>", "duration": "1 us"}]
    reader = opened(
        swept(
            {"sequence.steps": steps, "grid.offset.num": 2, "detuning": "offset + 0/free"}, example("ramsey")
        )
    )
    assert "After `a` <b>," in reader.text("#summary")
    reader = opened(result := swept({"w": 10, "delta_0": 26}))
    assert [in_si(card["photons"]) for card in reader.cards().values()] == close_to(result["photons"])


@pytest.mark.parametrize("path", sorted(DATA.glob("*-v?.h5")), ids=lambda path: path.name)
def test_every_released_format_fits_a_phone(opened, path):
    reader = opened(path, 380)
    assert reader.page.evaluate("document.documentElement.scrollWidth") <= 380
    assert reader.page.locator("#diagram .x-tick").count() > 1 and "computed by badcav" in reader.text(
        "header"
    )


def test_a_partial_or_thinned_result_says_so(opened, monkeypatch):
    run(write(), "--shard", "0/2")
    monkeypatch.setattr(sweep_data, "MOST_POINTS", 20)
    badcav("report", "laser.h5")
    reader = opened("laser.html")
    warnings = reader.text("#warnings")
    assert "18 of 36 points are not yet computed" in warnings and "only 18 of the 36 points" in warnings
    assert "not yet computed" in reader.text("#diagram .key") and "no verdict" not in reader.text("main")
