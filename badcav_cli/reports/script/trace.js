// The page of a run in time. Its view's `at` is the kept time or frequency.
import { drawChart, rangeAround } from "chart";
import { arrays, clamp, content, countUpTo } from "data";
import { byId, table } from "elements";
import { RED, area, box, key, line, lineEntry, text, through, upright } from "marks";
import { words } from "numbers";
import { isRange } from "zoom";

const DASHES = ["none", "6 4", "1 3", "8 3 1 3"];
const FINEST = 1e-10; // of the run: the closest zoom
const LETTER = 7; // px: the width of a letter of a step's name
const { panels, steps } = content;
const unitOf = ([, name]) => ({ size: 1, name });
const isInTime = (panel) => panel.x[0] === "time";

/** Tells whether the view's zoom and kept point also suit the panel `show`. */
const keepsX = (view, show) => panels[show].x[0] === panels[view.show].x[0] && (!view.x || isRange(view.x, xAxis({ show })));

/** Returns the page of a run in time, as page.js needs it. */
export function tracePage() {
  return {
    first: { show: content.first, log: content.startsLog, at: null, x: null, y: null },
    checks: { at: Number.isFinite, x: (ends, view) => isRange(ends, xAxis(view)), y: (ends) => isRange(ends, {}) },
    hasDiagram: true,
    hasRates: false,
    hasScale: (view) => panels[view.show].isLight,
    sliders: [],
    menuWords: (name) => name,
    showing: (view, show) => (keepsX(view, show) ? { show, y: null } : { show, at: null, x: null, y: null }),
    picture: (view) => ({ ...view, at: null }),
    draw,
    keeping: (chart, view, [x]) => ({ at: sampleNear(view, chart.X.inverse(x), 0) }),
    stepping(view, which, count) {
      const [low, high] = view.x ?? panels[view.show].whole;
      return which === 0 && { at: sampleNear(view, view.at ?? (low + high) / 2, count) };
    },
    centre: (view) => [view.at ?? Number.NaN],
    showPointer(chart, view, pixel) {
      const hovered = pixel && sampleNear(view, chart.X.inverse(pixel[0]), 0);
      chart.marks.replaceChildren(...upright(chart, view.at, "kept"), ...upright(chart, hovered, "hover"));
      byId("hovered").replaceChildren(...numbersAt(view, hovered ?? view.at));
    },
    showKept(view) {
      byId("kept").hidden = view.at === null;
      byId("numbers").replaceChildren(...numbersAt(view, view.at));
    },
  };
}

function nearest(xs, x) {
  const after = clamp(countUpTo(xs, x), 1, xs.length - 1);
  return x - xs[after - 1] <= xs[after] - x ? after - 1 : after;
}

/** Returns the x of the first curve's point that lies `count` places from the one nearest to `x`. */
function sampleNear(view, x, count) {
  const xs = arrays[panels[view.show].curves[0].x];
  let index = clamp(nearest(xs, x) + count, 0, xs.length - 1);
  while (count < 0 && index > 0 && xs[index] === x) index--; // a time occurs twice where two steps meet
  return xs[index];
}

/** Returns a table of the curves near `x`. Thinned curves have points of their own, so each x is said anew. */
function numbersAt(view, x) {
  if (x === null) return [];
  const panel = panels[view.show];
  const rows = [];
  let said;
  for (const curve of panel.curves) {
    const xs = arrays[curve.x];
    const k = nearest(xs, x);
    const gap = Math.max(xs[Math.min(k + 1, xs.length - 1)] - xs[k], xs[k] - xs[Math.max(k - 1, 0)]);
    const digits = clamp(Math.ceil(Math.log10(Math.abs(xs[k]) / gap)) + 2 || 0, 5, 15);
    if (xs[k] !== said) rows.push([panel.x[0], words(xs[k], unitOf(panel.x), digits)]);
    said = xs[k];
    rows.push([curve.name, words(arrays[curve.y][k], unitOf(panel.y))]);
  }
  const index = isInTime(panel) ? steps.findIndex((step) => step.end > step.start && x >= step.start && x <= step.end) : -1;
  return [table(index < 0 ? rows : [...rows, ["step", `${index}: ${steps[index].name}`]])];
}

/** Returns the points of a curve to draw over [low, high]: its lowest and highest in each of so many columns. */
function inView(curve, [low, high], columns) {
  const [xs, ys] = [arrays[curve.x], arrays[curve.y]];
  const [first, last] = [Math.max(countUpTo(xs, low) - 1, 0), Math.min(countUpTo(xs, high), xs.length - 1)];
  const kept = new Set([first]);
  for (let start = first; start <= last; ) {
    const end = clamp(countUpTo(xs, xs[start] + (high - low) / columns), start + 1, last + 1);
    let [least, most] = [start, start];
    for (let k = start; k < end; k++) {
      if (ys[k] < ys[least]) least = k;
      if (ys[k] > ys[most]) most = k;
    }
    for (const k of [start, Math.min(least, most), Math.max(least, most), end - 1]) kept.add(k);
    start = end;
  }
  return { xs: Array.from(kept, (k) => xs[k]), ys: Array.from(kept, (k) => ys[k]) };
}

function xAxis(view) {
  const { whole, reach, x } = panels[view.show];
  return { range: view.x ?? whole, whole, reach, finest: FINEST, log: false, unit: unitOf(x), label: x[0] };
}

function draw(figure, view) {
  const panel = panels[view.show];
  const x = xAxis(view);
  const curves = panel.curves.map((curve) => inView(curve, x.range, figure.clientWidth));
  const log = panel.isLog || (panel.isLight && view.log);
  const fitted = rangeAround(curves.flatMap((curve) => curve.ys), { log, fromZero: true, decades: panel.decades });
  const y = { range: view.y && (!log || view.y[0] > 0) ? view.y : fitted, log, unit: unitOf(panel.y), label: panel.y[0] };
  const chart = drawChart(figure, { x, y, tallest: 480 });
  if (isInTime(panel)) drawSteps(chart);
  const styles = panel.curves.map(({ colour }, k) => ({ colour, width: 1.2, dash: panel.isLight ? "none" : DASHES[k % DASHES.length] }));
  const floor = log ? y.range[0] / 1e3 : Number.NEGATIVE_INFINITY; // darkness lies below a logarithmic axis
  for (const [k, { xs, ys }] of curves.entries()) {
    chart.inside.append(line(through(xs.map(chart.X), ys.map((value) => chart.Y(Math.max(value, floor)))), { ...styles[k], name: "curve" }));
  }
  if (curves.length > 1) figure.append(key(panel.curves.map((curve, k) => lineEntry(curve.name, styles[k]))));
  return chart;
}

/** Shades every other step, draws instant ones as lines, and names those that have room. */
function drawSteps(chart) {
  let isShaded = true;
  for (const step of steps) {
    const isInstant = step.end === step.start;
    if (!isInstant) isShaded = !isShaded;
    if (step.end < chart.x.range[0] || step.start > chart.x.range[1]) continue;
    const [left, right] = [step.start, step.end].map((time) => clamp(chart.X(time), chart.left, chart.right));
    if (isInstant) chart.inside.append(line(`M${left} ${chart.top}V${chart.bottom}`, { colour: RED, width: 1 }));
    else if (isShaded) chart.inside.prepend(area(box(left, chart.top, right, chart.bottom), { colour: "#ececec" }));
    if (right - left > LETTER * step.name.length) chart.marks.before(text((left + right) / 2, chart.top - 9, step.name, { class: "step" }));
  }
}
