"""A reader of a page, who knows only what it shows: scales come from the ticks' numbers and the titles."""

import re
from typing import NamedTuple

import numpy as np

PREFIXES = dict(zip("zafpnµm kMGTP", range(-21, 18, 3), strict=True))
PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−\u00a0", "-0123456789- ")
TICKS = """([figure, which]) => [...document.querySelectorAll(`${figure} .${which}-tick`)].map((tick) => {
  const own = new DOMPoint(tick.getAttribute("x"), tick.getAttribute("y"));
  const place = own.matrixTransform(tick.getScreenCTM());
  const power = tick.querySelector(".power");
  return [power ? `1e${power.textContent}` : tick.textContent, which === "x" ? place.x : place.y];
})"""
VERTICES = """(selector) => [...document.querySelectorAll(selector)].flatMap((path) =>
  [...path.getAttribute("d").matchAll(/[ML]([^ ]+) ([^MLZh]+)/g)].map(([, x, y]) => {
    const place = new DOMPoint(x, y).matrixTransform(path.getScreenCTM());
    return [place.x, place.y];
  }))"""
COLOUR = """([x, y]) => {
  const canvas = document.querySelector("#diagram canvas");
  const place = canvas.getBoundingClientRect();
  return [...canvas.getContext("2d").getImageData(x - place.left, y - place.top, 1, 1).data];
}"""


def size_of(unit):
    """In SI, with 2π for a hertz. The unit may be "kHz", "10³ s⁻¹" or ""."""
    power, name = re.fullmatch(r"(?:10(-?\d+))? ?(.*)", unit.translate(PLAIN)).groups()
    prefix, base = re.fullmatch(r"(.?)(Hz|W|s|m|G)", name).groups() if name not in ("", "s-1") else ("", "")
    return 10.0 ** (int(power or 0) + PREFIXES[prefix or " "]) * (2 * np.pi if base == "Hz" else 1)


def in_si(text):
    number, _, unit = text.replace("−", "-").replace("\u00a0", " ").replace(" × ", " ").partition(" ")
    return float(number) * size_of(unit)


class Scale(NamedTuple):
    values: np.ndarray  # of the ticks, in SI
    pixels: np.ndarray
    log: bool

    def _line(self):
        return np.polynomial.Polynomial.fit(self.pixels, np.log(self.values) if self.log else self.values, 1)

    def value(self, pixel):
        return np.exp(self._line()(pixel)) if self.log else self._line()(pixel)

    def pixel(self, value):
        start, end = self._line()(np.array([0, 1000]))
        return 1000 * ((np.log(value) if self.log else value) - start) / (end - start)


class Reader:
    def __init__(self, page):
        self.page = page

    def title(self, which, figure="#diagram"):
        return self.page.text_content(f"{figure} .{which}-title")

    def scale(self, which, log=False, figure="#diagram"):
        ticks = self.page.evaluate(TICKS, [figure, which])
        assert len(ticks) >= 2, f"{which} has the numbers {ticks}"
        sign, offset, unit = re.search(
            r"(?: ([−+]) ([^(]+?))?(?: \(([^(]*)\))?$", self.title(which, figure)
        ).groups()
        values = np.array([in_si(text) for text, _ in ticks]) * size_of(unit or "")
        values += (1 if sign == "−" else -1) * in_si(offset or "0")
        scale = Scale(values, np.array([pixel for _, pixel in ticks]), log)
        np.testing.assert_allclose(scale.pixel(values), scale.pixels, atol=0.01)
        return scale

    def frame(self, figure="#diagram"):
        """(left, right, bottom, top) in the window."""
        return self.page.evaluate(
            """(figure) => {
              const place = document.querySelector(`${figure} .frame`).getBoundingClientRect();
              return [place.left, place.right, place.bottom, place.top];
            }""",
            figure,
        )

    def ends(self, which, log=False):
        return self.scale(which, log).value(np.array(self.frame()[:2] if which == "x" else self.frame()[2:]))

    def at(self, across, up=0.5):
        """The pixel at these shares of the frame."""
        left, right, bottom, top = self.frame()
        return round(left + across * (right - left)), round(bottom + up * (top - bottom))

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()

    def press(self, selector):
        """Click with the mouse, without Playwright's wait for animations."""
        box = self.page.locator(selector).bounding_box()
        self.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def curve(self, selector, x_log=False, y_log=False):
        """The (x, y) in SI of the corners of the diagram's curves of this class."""
        x, y = np.array(self.page.evaluate(VERTICES, f"#diagram .sheet {selector}")).T
        return self.scale("x", x_log).value(x), self.scale("y", y_log).value(y)

    def colour(self, pixel):
        return self.page.evaluate(COLOUR, list(map(float, pixel)))

    def rows(self, place):
        return dict(text.split("\t") for text in self.page.locator(f"{place} tr").all_inner_texts())

    def cards(self):
        """The kept point's tables, by their headings."""
        return self.page.evaluate(
            """() => Object.fromEntries([...document.querySelectorAll("#numbers > div")].map((card) => [
              card.firstChild.textContent,
              Object.fromEntries([...card.querySelectorAll("tr")].map((row) => row.innerText.split("\\t"))),
            ]))"""
        )

    def text(self, selector):
        return self.page.inner_text(selector).replace("\u00a0", " ")

    def menu(self):
        return self.page.evaluate("[...quantity.options].map((option) => option.value)")

    def commands(self):
        return self.page.locator(".command code").all_inner_texts()
