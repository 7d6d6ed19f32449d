// Draws a quantity along one axis of a sweep, with a curve for every state, under a strip of the domains.
import { drawChart, rangeAround } from "chart";
import { arrays, clamp, content, range } from "data";
import { axes, bestOf, cellOf, chartAxis, entry, isDoubted, isStable, kindOf, kindWords, kinds, moved, quantities, statesOf, stepOf, unitOf } from "grid";
import { INK, area, areaEntry, box, cross, domainName, key, line, lineEntry, marker, markerEntry, text, through } from "marks";

const STYLES = { stable: { name: "stable" }, unstable: { name: "unstable", width: 1.1, dash: "2 4" } };
const BAND = { colour: INK, opacity: 0.2 };
const FEW = 12; // px between points, above which each gets a dot: the lines between them are only a guide
const STRIP = 16; // px: the height of the strip

/** Returns the quantity that the curves of a view show; undefined if the sweep has none. */
export const curveQuantity = (view) => quantities[view.show] ?? quantities[view.show === "behaviour" && quantities.mean_photons ? "mean_photons" : content.onCuts];

/** Draws the cut along axis `k` through the view's point. `zoom` has the ranges x and y, or nulls. */
export function drawCurves(figure, view, k, zoom, tallest) {
  const quantity = curveQuantity(view);
  const x = chartAxis(k, view, zoom.x);
  // One more point on each side carries the curves up to the frame.
  const [first, last] = x.range.map((end, side) => clamp(cellOf(k, end) + 2 * side - 1, 0, axes[k].values.length - 1));
  const places = range(last - first + 1).map((n) => ({ index: first + n, x: axes[k].values[first + n], point: moved(view.point, k, first + n) }));
  const step = quantity.per === "step" ? stepOf(view) : 0;
  const slotsOf = (point) => (quantity.per === "state" ? statesOf(point) : [step]);
  const ends = quantity.band ? [quantity.band.low, quantity.band.high] : [];
  const numbersAt = ({ point }) => [...slotsOf(point).map((slot) => entry(quantity.values, point, slot)), ...ends.map((end) => entry(end, point, step))];
  const inView = places.filter((place) => place.x >= x.range[0] && place.x <= x.range[1]);
  const numbers = (inView.length > 1 ? inView : places).flatMap(numbersAt);
  const log = quantity.logOver[x.log ? "log" : "linear"];
  const ownRange = zoom.y && (!log || zoom.y[0] > 0) ? zoom.y : rangeAround(numbers, { log, fromZero: quantity.fromZero });
  const y = { range: ownRange, log, unit: unitOf(quantity, view), label: quantity.name, isWhole: quantity.isWhole, isEmpty: !numbers.some(Number.isFinite) };
  const chart = drawChart(figure, { x, y, tallest });
  const entries = [...drawBand(chart, places, quantity, step), ...drawStates(chart, places, quantity, slotsOf)];
  const strip = view.show === "behaviour" ? "behaviour" : "domain";
  if (kinds[strip] && quantity.per !== "step") entries.push(...drawStrip(chart, places, axes[k].edges, strip));
  const best = bestOf(quantity.name, view, [k]);
  if (best && chart.holds(chart.X(best.at[k]), chart.Y(best.value))) {
    chart.marks.before(marker("best", chart.X(best.at[k]), chart.Y(best.value)));
    entries.push(markerEntry(best.words, "best"));
  }
  if (y.isEmpty) {
    const note = quantity.per === "step" ? "No values here, in this step." : "No values here.";
    chart.inside.append(text((chart.left + chart.right) / 2, (chart.top + chart.bottom) / 2, note));
  }
  figure.append(key(entries));
  return chart;
}

function drawBand(chart, places, { band }, step) {
  if (!band) return [];
  const pixels = places.map(({ x, point }) => [chart.X(x), ...[band.low, band.high].map((end) => chart.Y(Math.max(entry(end, point, step), chart.y.log ? 1e-300 : Number.NEGATIVE_INFINITY)))]);
  const pieces = pixels.slice(1).map(([x, low, high], n) => {
    const [before, lowBefore, highBefore] = pixels[n];
    return Number.isFinite(low + high + lowBefore + highBefore) ? `${through([before, x, x, before], [lowBefore, low, high, highBefore])}Z` : "";
  });
  const shade = area(pieces.join(""), BAND);
  shade.classList.add("band");
  chart.inside.append(shade);
  return [areaEntry(band.words, BAND)];
}

/** Returns the pairs of [point, slot] that a cut's curves join. Any slot is joined only to itself. */
function linksInSlots(places, quantity, slotsOf) {
  // The order of the states changes with their count, and a branch ends where its count of roots changes parity.
  const continues = (before, after, state) =>
    statesOf(before).length === statesOf(after).length && (entry(content.unstable, before, state) - entry(content.unstable, after, state)) % 2 === 0;
  const slots = new Set(places.flatMap(({ point }) => slotsOf(point)));
  return [...slots].flatMap((slot) =>
    places
      .slice(1)
      .map(({ point }, n) => [[places[n].point, slot], [point, slot]])
      .filter(([[before], [after]]) => quantity.per !== "state" || continues(before, after, slot)),
  );
}

/** Returns those pairs for a sweep along one axis, whose branches come with the page. */
function linksOfBranches(quantity) {
  const { chains, junctions } = content.branches;
  const pairs = (flat) => range(flat.length / 4).map((n) => [0, 2].map((end) => [flat[4 * n + end], flat[4 * n + end + 1]]));
  if (quantity.name !== "pulling") return [...pairs(arrays[chains]), ...pairs(arrays[junctions])];
  // The pulling diverges wherever a real root passes through 0.
  return pairs(arrays[chains]).filter(([a, b]) => (entry(content.unstable, ...a) - entry(content.unstable, ...b)) % 2 === 0);
}

function drawStates(chart, places, quantity, slotsOf) {
  const ofStates = quantity.per === "state";
  const paths = { stable: "", unstable: "", dots: "", rings: "", doubt: "" };
  const across = new Map(places.map(({ x, point }) => [point, chart.X(x)]));
  const valueAt = (end) => entry(quantity.values, ...end);
  const pixelOf = (end) => [across.get(end[0]), chart.Y(valueAt(end))];
  const isSolid = (end) => !ofStates || isStable(...end);
  const joined = new Set();
  let pen = ""; // the style and the end of the last piece, from which the next runs on with its dashes
  for (const [a, b] of ofStates && content.branches ? linksOfBranches(quantity) : linksInSlots(places, quantity, slotsOf)) {
    const wraps = quantity.name === "phase" && Math.abs(valueAt(a) - valueAt(b)) > Math.PI;
    if (wraps || ![...pixelOf(a), ...pixelOf(b)].every(Number.isFinite)) continue;
    const style = isSolid(a) && isSolid(b) ? "stable" : "unstable";
    paths[style] += `${pen === style + a ? "" : `M${pixelOf(a).join(" ")}`}L${pixelOf(b).join(" ")}`;
    pen = style + b;
    joined.add(String(a)).add(String(b));
  }
  const areFew = (chart.right - chart.left) / places.length > FEW;
  for (const end of places.flatMap(({ point }) => slotsOf(point).map((slot) => [point, slot]))) {
    const [x, y] = pixelOf(end);
    if (ofStates && isDoubted(quantity, ...end)) paths.doubt += cross(x, Number.isFinite(y) ? y : chart.bottom - 6);
    if (Number.isFinite(y) && (areFew || !joined.has(String(end)))) paths[isSolid(end) ? "dots" : "rings"] += `M${x} ${y}h0`;
  }
  const doubt = { colour: content.marks.doubt, width: 1.2, name: "doubt" };
  chart.inside.append(
    line(paths.stable, STYLES.stable),
    line(paths.unstable, STYLES.unstable),
    line(paths.dots + paths.rings, { width: 5, name: "dots" }),
    line(paths.rings, { width: 3, colour: "white" }),
    line(paths.doubt, doubt),
  );
  if (!ofStates) return [];
  return [
    ...(paths.stable || paths.dots ? [lineEntry("stable", { ...STYLES.stable, name: "" })] : []),
    ...(paths.unstable || paths.rings ? [lineEntry("unstable", { ...STYLES.unstable, name: "" })] : []),
    ...(paths.doubt ? [[content.marks.doubtWords, line(cross(11, 8), { ...doubt, name: "" })]] : []),
  ];
}

function drawStrip(chart, places, edges, name) {
  const all = places.map(({ point }) => kindOf(name, point));
  const starts = range(all.length).filter((n) => all[n] !== all[n - 1]);
  const shown = new Set();
  for (const [k, start] of starts.entries()) {
    const indices = [start, starts[k + 1] ?? all.length].map((n) => places[0].index + n);
    const [left, right] = indices.map((index) => clamp(chart.X(edges[index]), chart.left, chart.right));
    if (right === left) continue;
    const [kind, outline] = [all[start], box(left, chart.top - STRIP, right, chart.top)];
    shown.add(kind);
    chart.marks.before(area(outline, kind), line(outline, { width: 0.5 }));
    if (right - left > 8 * kind.name.length + 4) chart.marks.before(domainName((left + right) / 2, chart.top - STRIP / 2, kind, true));
  }
  return kinds[name].all.filter((kind) => shown.has(kind)).map((kind) => areaEntry(kindWords(kind), kind));
}
