"""After any series of zooms, switches and clicks, the page shows what the result file holds."""

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from badcav_cli import load_config, open_result, run_sweep
from badcav_cli.plots.layout.style import COLOURS
from tests.reports.reader import in_si
from tests.support.commands import SMALL

pytestmark = pytest.mark.slow

GRID = {
    "grid.w.num": 16,
    "grid.delta_0": {"start": 120, "stop": 2, "num": 11},
    "grid.delta_z": {"values": [100, 5, 40]},
}
LOG = {"x": True, "y": False}
# (the colours, whether their scale is logarithmic) of each quantity that is tried.
MAPS = {
    "domain": None,
    "power": ("viridis", True),
    "shift": ("coolwarm", False),
    "linewidth": ("viridis_r", True),
}
ACTIONS = ("click", "key", "zoom", "pan", "closer", "double", "hertz", "show", "slice", "back", "reload")


class Walk:
    """This acts on the page, and keeps its own account of the view that must follow."""

    def __init__(self, reader, result, rng):
        self.reader, self.page, self.result, self.rng = reader, reader.page, result, rng
        self.values = {
            "x": np.sort(result["w"]),
            "y": np.sort(result["delta_0"]),
            "z": np.sort(result["delta_z"]),
        }
        self.whole = {"x": (0.2, 600), "y": (2, 120)}
        self.view = {"show": "domain", "hertz": False, "kept": False, "i": 7, "j": 5, "k": 1, **self.whole}
        self.history = []

    def between(self, which, shares, ends=None):
        low, high = ends or self.view[which]
        return tuple(low * (high / low) ** s if LOG[which] else low + (high - low) * s for s in shares)

    def share(self, which, value, ends=None):
        low, high, value = (np.log if LOG[which] else np.asarray)([*(ends or self.view[which]), value])
        return (value - low) / (high - low)

    def shares(self, pixel):
        left, right, bottom, top = self.reader.frame()
        return {"x": (pixel[0] - left) / (right - left), "y": (pixel[1] - bottom) / (top - bottom)}

    def inside(self, which, first, last):
        """The range between these shares of the view, pushed back into the map."""
        least, most = (self.share(which, end) for end in self.whole[which])
        start = min(max(first, least), most - (last - first))
        return self.between(which, (start, start + last - first))

    def random_place(self):
        """A pixel that is clear of its cell's edges, and that cell."""
        while True:
            pixel = self.reader.at(*self.rng.uniform(0.02, 0.98, 2))
            gaps = [
                np.abs([self.share(k, value) - at for value in self.values[k]])
                for k, at in self.shares(pixel).items()
            ]
            if all(np.diff(np.sort(gap)[:2]) > 0.012 for gap in gaps):
                return pixel, *(int(np.argmin(gap)) for gap in gaps)

    def act(self, action):
        """Do it, and return the parts of the view that it changes."""
        reader, page, view = self.reader, self.page, self.view
        is_close = any(np.ptp([self.share(k, end, self.whole[k]) for end in view[k]]) < 0.02 for k in "xy")
        if action == "click":
            pixel, i, j = self.random_place()
            page.mouse.click(*pixel)
            return {"i": i, "j": j, "kept": True}
        if action == "key":
            key, part, step = [("Left", "i", -1), ("Right", "i", 1), ("Down", "j", -1), ("Up", "j", 1)][
                self.rng.integers(4)
            ]
            page.focus("#diagram")
            page.keyboard.press(f"Arrow{key}")
            return {part: int(np.clip(view[part] + step, 0, 15 if part == "i" else 10)), "kept": True}
        if action == "double" or (is_close and action in ("zoom", "closer")):
            page.mouse.dblclick(*self.random_place()[0])
            return self.whole
        if action in ("zoom", "pan"):
            corners = [
                reader.at(*self.rng.uniform(low, low + 0.35, 2)) for low in self.rng.permutation([0.05, 0.6])
            ]
            start, end = map(self.shares, corners)
            if action == "zoom":
                reader.drag(*corners)
                return {k: self.between(k, sorted([start[k], end[k]])) for k in "xy"}
            page.keyboard.down("Shift")
            reader.drag(*corners)
            page.keyboard.up("Shift")
            return {k: self.inside(k, start[k] - end[k], 1 + start[k] - end[k]) for k in "xy"}
        if action == "closer":
            reader.press("#closer")
            at = {k: self.share(k, self.values[k][view[n]]) for k, n in zip("xy", "ij", strict=True)}
            at = {
                k: share if view["kept"] and abs(share - 0.5) < 0.5 + 1e-9 else 0.5 for k, share in at.items()
            }
            return {k: self.inside(k, share - 0.25, share + 0.25) for k, share in at.items()}
        if action == "hertz":
            reader.press("#hertz")
            return {"hertz": not view["hertz"]}
        if action == "show":
            page.select_option(
                "#quantity", show := str(self.rng.choice(sorted(MAPS.keys() - {view["show"]})))
            )
            return {"show": show}
        if action == "slice":
            k, box = (
                (view["k"] + int(self.rng.integers(1, 3))) % 3,
                page.locator("input[name=delta_z]").bounding_box(),
            )
            page.mouse.click(box["x"] + 5 + k / 2 * (box["width"] - 10), box["y"] + box["height"] / 2)
            return {"k": k}
        page.reload()
        page.wait_for_selector("body[data-ready]")
        return {}

    def step(self, action):
        if action == "back" and self.history:
            address, self.view = self.history.pop()
            self.page.go_back()
            assert self.page.url.rstrip("#") == address.rstrip("#")
            return
        before, entries = (self.page.url, self.view), self.page.evaluate("navigation.currentEntry.index")
        self.view = self.view | self.act(action)
        self.history += [before] * (self.page.evaluate("navigation.currentEntry.index") - entries)

    def in_file(self, name, i, j):
        wanted = zip(("w", "delta_0", "delta_z"), self.values.values(), (i, j, self.view["k"]), strict=True)
        return self.result[name][
            tuple(int(np.argmax(self.result[axis] == values[n])) for axis, values, n in wanted)
        ]

    def check(self):
        reader, view = self.reader, self.view
        for k in "xy":
            assert reader.ends(k, LOG[k]) == pytest.approx(view[k], rel=1e-4)
            assert ("Hz" in reader.title(k)) == view["hertz"]
        assert in_si(reader.text("output")) == pytest.approx(self.values["z"][view["k"]], rel=1e-4)
        self.check_a_cell()
        assert self.page.is_visible("#kept") == view["kept"]
        if view["kept"]:
            at = view["i"], view["j"]
            shown = [in_si(card["power"]) for card in reader.cards().values()]
            assert shown == pytest.approx(
                self.in_file("power", *at)[: self.in_file("n_states", *at)], rel=1e-4, abs=0
            )
            settings = [float(word.partition("=")[2]) for word in reader.commands()[0].split()[4::2]]
            assert settings == [
                values[view[n]] for values, n in zip(self.values.values(), "ijk", strict=True)
            ]

    def check_a_cell(self):
        (pixel, i, j), name = self.random_place(), self.view["show"]
        self.page.mouse.move(*pixel)
        rows, colour = self.reader.rows("#hovered"), self.reader.colour(pixel)
        assert [in_si(rows["w"]), in_si(rows["delta_0"])] == pytest.approx(
            [self.values["x"][i], self.values["y"][j]], rel=1e-4
        )
        if name == "domain":
            assert np.divide(colour[:3], 255) == pytest.approx(to_rgb(COLOURS[self.in_file("domain", i, j)]))
            return
        photons, unstable = np.nan_to_num(self.in_file("photons", i, j)), self.in_file("unstable", i, j)
        value = self.in_file(name, i, j)[
            max(range(len(photons)), key=lambda s: (unstable[s] == 0, photons[s]))
        ]
        if np.isnan(value):
            assert colour[3] == 0 and rows.get(name, "no number") == "no number"
            return
        assert in_si(rows[name]) == pytest.approx(value, rel=1e-4, abs=0)
        colours, log = MAPS[name]
        outline = (
            self.page.get_attribute("#diagram .bar linearGradient", "y1"),
            self.page.get_attribute("#diagram .bar linearGradient", "y2"),
        )
        start, end = np.array(outline, float) + self.page.locator("#diagram .sheet > svg").bounding_box()["y"]
        on_bar = (self.reader.scale("bar", log).pixel(value) - start) / (end - start)
        np.testing.assert_allclose(colour, mpl.colormaps[colours](on_bar, bytes=True), atol=3)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_page_shows_the_file_after_any_series_of_actions(opened, seed):
    run_sweep(load_config(SMALL, GRID), "a.h5", jobs=1)
    walk = Walk(opened("a.h5"), open_result("a.h5"), rng := np.random.default_rng(seed))
    for action in rng.permutation([*ACTIONS, *ACTIONS[:-1], "show", "zoom", "click", "show"]):
        walk.step(action)
        walk.check()
