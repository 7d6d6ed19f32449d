// The page of a sweep. Its view's `point` gives the slice and, if `kept`, the point that is shown in full.
import { curveQuantity, drawCurves } from "curves";
import { content } from "data";
import { byId, element } from "elements";
import { axes, cellOf, chartAxis, free, indexAlong, moved, quantities, shownState, size, stepOf, valueAlong } from "grid";
import { drawMap } from "map";
import { marker, upright } from "marks";
import { listen } from "pointer";
import { axisWords, beforeTheRun, briefly, commands, inFull, placeWords, rowsOf, stepWords } from "tables";
import { isRange } from "zoom";

const drawn = content.menu.length ? free.slice(0, 2) : [];
const isMap = drawn.length > 1;
const isIndex = (count) => (value) => Number.isInteger(value) && value >= 0 && value < count;
const middle = axes.reduce((point, axis, k) => moved(point, k, (axis.values.length - 1) >> 1), 0);

/** Returns the page of a sweep, as page.js needs it. `change` is called with what a click on a cut alters. */
export function sweepPage(change) {
  const cuts = isMap && content.onCuts ? drawn.map((k) => cutAlong(k, change)) : [];
  const sliders = free.slice(drawn.length).map((k) => ({
    name: axes[k].name,
    count: axes[k].values.length,
    index: (view) => indexAlong(k, view.point),
    words: (view) => axisWords(k, view.point, view),
    moved: (view, index) => ({ point: moved(view.point, k, index) }),
  }));
  if (content.steps.length > 1) {
    const words = (view) => stepWords(view).replace("step ", "");
    sliders.push({ name: "step", count: content.steps.length, index: stepOf, words, moved: (_, step) => ({ step, ...(isMap ? {} : { y: null }) }) });
  }
  return {
    first: { show: content.first, hertz: axes.some((axis) => axis.inHertz), point: middle, kept: !drawn.length, step: null, x: null, y: null },
    checks: {
      point: isIndex(size),
      step: isIndex(content.steps.length),
      x: (ends, view) => drawn.length > 0 && isRange(ends, chartAxis(drawn[0], view, null)),
      y: (ends, view) => isRange(ends, isMap ? chartAxis(drawn[1], view, null) : {}),
    },
    hasDiagram: drawn.length > 0,
    hasRates: [...axes, ...Object.values(quantities)].some(({ units }) => units[0].size !== units[1].size),
    hasScale: () => false,
    sliders,
    menuWords: (name) => (quantities[name] ? `${name}: ${quantities[name].meaning}${beforeTheRun(quantities[name].per)}` : name),
    showing: (_, show) => (isMap ? { show } : { show, y: null }),
    /** Returns what the diagram depends on, which leaves out the kept point. */
    picture: (view) => ({ ...view, kept: false, point: drawn.reduce((point, k) => moved(point, k, 0), view.point) }),
    draw: (figure, view) => (isMap ? drawMap(figure, view) : drawCurves(figure, view, drawn[0], view, 480)),
    keeping: (chart, view, pixel) => ({ point: pointAt(chart, view, pixel), kept: true }),
    stepping: (view, which, count) => which < drawn.length && { point: moved(view.point, drawn[which], indexAlong(drawn[which], view.point) + count), kept: true },
    centre: (view) => drawn.map((k) => (view.kept ? valueAlong(k, view.point) : Number.NaN)),
    showPointer(chart, view, pixel) {
      const point = pixel ? pointAt(chart, view, pixel) : view.point;
      chart.marks.replaceChildren(...(view.kept ? marksOf(chart, view.point, "kept") : []), ...(pixel ? marksOf(chart, point, "hover") : []));
      byId("hovered").replaceChildren(...(pixel || view.kept ? briefly(point, view) : []));
    },
    showKept(view) {
      byId("kept").hidden = !view.kept;
      if (!view.kept) return;
      byId("place").textContent = placeWords(view);
      byId("numbers").replaceChildren(...inFull(view));
      byId("commands").replaceChildren(...commands(view.point));
      for (const drawCut of cuts) drawCut(view);
    },
  };
}

function pointAt(chart, view, pixel) {
  return drawn.reduce((point, k, which) => moved(point, k, cellOf(k, [chart.X, chart.Y][which].inverse(pixel[which]))), view.point);
}

function marksOf(chart, point, name) {
  if (!isMap) return upright(chart, valueAlong(drawn[0], point), name);
  const pixel = [chart.X(valueAlong(drawn[0], point)), chart.Y(valueAlong(drawn[1], point))];
  return chart.holds(...pixel) ? [marker(name, ...pixel)] : [];
}

/** Adds a figure for the cut along axis `k` through the kept point, and returns the function that draws it. */
function cutAlong(k, change) {
  const [figure, reading] = [element("figure"), element("p", { class: "reading" })];
  let [chart, shown] = [null, null];
  const pointUnder = ([x]) => moved(shown.point, k, cellOf(k, chart.X.inverse(x)));
  const hover = (pixel) => {
    const point = pixel ? pointUnder(pixel) : shown.point;
    chart.marks.replaceChildren(...upright(chart, valueAlong(k, shown.point), "kept"), ...upright(chart, pixel && valueAlong(k, point), "hover"));
    const rows = [[axes[k].name, axisWords(k, point, shown)], ...rowsOf([curveQuantity(shown)], point, shownState(point), shown)];
    reading.textContent = rows.map((row) => row.join(" = ")).join(", ");
  };
  listen(figure, () => chart, { hover, click: (pixel) => change({ point: pointUnder(pixel) }) });
  byId("cuts").append(element("div", {}, figure, reading));
  return (view) => {
    shown = view;
    chart = drawCurves(figure, view, k, { x: k === drawn[0] ? view.x : view.y, y: null }, 270);
    hover(null);
  };
}
