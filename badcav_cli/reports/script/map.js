// Draws a sweep over two axes: its domains, its behaviours, or a quantity in colours.
import { drawChart, paint, scale } from "chart";
import { arrays, clamp, content, range } from "data";
import { axes, bestOf, cellOf, chartAxis, entry, free, isDoubted, isStable, kindWords, kinds, moved, quantities, shownState, shownValue, stepOf, strides, unitOf } from "grid";
import { area, areaEntry, box, domainName, key, line, marker, markerEntry, through } from "marks";

const COARSE = 6; // px between the places that are tried for a domain's name
const FINE = 2; // px: the grain of the band in which the edge of stability may lie
const [ACROSS, UP] = free;
const rgb = (colour) => [1, 3, 5].map((k) => Number.parseInt(colour.slice(k, k + 2), 16));

export function drawMap(figure, view) {
  const quantity = quantities[view.show];
  const colouring = quantity && colouringOf(quantity, view);
  const chart = drawChart(figure, { x: chartAxis(ACROSS, view, view.x), y: chartAxis(UP, view, view.y), bar: colouring, tallest: 480 });
  const cells = cellsOf(chart, view);
  const entries = quantity ? drawQuantity(chart, cells, quantity, colouring, view) : drawKinds(chart, cells, view.show);
  if (kinds.domain) drawBoundaries(chart, cells);
  if (view.show === "domain" && quantities.stable_chance) entries.push(...drawChanceBands(chart, cells));
  if (kinds.domain) nameDomains(chart, cells, view.show === "domain");
  if (kinds.domain && view.show !== "domain") entries.push(...kinds.domain.all.filter((kind) => kind.name).map((kind) => [kindWords(kind)]));
  const best = bestOf(view.show === "domain" ? content.onCuts : view.show, view, [ACROSS, UP]);
  if (best && chart.holds(chart.X(best.at[ACROSS]), chart.Y(best.at[UP]))) {
    chart.marks.before(marker("best", chart.X(best.at[ACROSS]), chart.Y(best.at[UP])));
    entries.push(markerEntry(best.words, "best"));
  }
  figure.append(key(entries));
  return chart;
}

/** Returns the cells in view: their `points` in rows from the bottom, their edges in pixels, and which holds each pixel. */
function cellsOf(chart, view) {
  const [[i0, i1], [j0, j1]] = [chart.x.range.map((end) => cellOf(ACROSS, end)), chart.y.range.map((end) => cellOf(UP, end))];
  const corner = moved(moved(view.point, ACROSS, i0), UP, j0);
  const columns = range(i1 - i0 + 1);
  return {
    points: range(j1 - j0 + 1).map((j) => columns.map((i) => corner + i * strides[ACROSS] + j * strides[UP])),
    xs: Array.from(axes[ACROSS].edges.subarray(i0, i1 + 2), (edge) => clamp(chart.X(edge), 0, chart.width).toFixed(1)),
    ys: Array.from(axes[UP].edges.subarray(j0, j1 + 2), (edge) => clamp(chart.Y(edge), 0, chart.height).toFixed(1)),
    columnAt: range(chart.right - chart.left).map((x) => cellOf(ACROSS, chart.X.inverse(chart.left + x + 0.5)) - i0),
    rowAt: range(chart.bottom - chart.top).map((y) => cellOf(UP, chart.Y.inverse(chart.top + y + 0.5)) - j0),
    origin: moved(moved(view.point, ACROSS, 0), UP, 0),
  };
}

const each = (cells, of) => cells.points.map((row) => row.map(of));

function paintCells(chart, cells, colourOf) {
  const colours = each(cells, colourOf);
  paint(chart, (x, y) => colours[cells.rowAt[y]][cells.columnAt[x]]);
}

/** Returns a path of the cells that are marked, with one rectangle for each run within a row. */
function runsOf(marks, xs, ys) {
  let d = "";
  for (const [j, row] of marks.entries()) {
    for (let first = row.indexOf(true); first >= 0; ) {
      const after = row.indexOf(false, first);
      const last = after < 0 ? row.length : after;
      d += box(xs[first], ys[j], xs[last], ys[j + 1]);
      first = row.indexOf(true, last);
    }
  }
  return d;
}

/** Covers the cells that pass a test, and returns the key's entry for them, if there are any. */
function cover(chart, cells, test, words, style) {
  const d = runsOf(each(cells, test), cells.xs, cells.ys);
  if (d) chart.inside.append(area(d, style));
  return d ? [areaEntry(words, style)] : [];
}

const coverKind = (chart, cells, codes, kind) => cover(chart, cells, (point) => entry(codes, point) === kind.code, kindWords(kind), kind);
const outline = (chart, region) => through(arrays[region.x].map(chart.X), arrays[region.y].map(chart.Y)).replaceAll(/(?<=.)(?=M|$)/g, "Z");

function drawKinds(chart, cells, name) {
  const { codes, all } = kinds[name];
  if (name === "domain" && content.regions) {
    const kindOf = (region) => all.find((kind) => kind.code === region.code) ?? {};
    chart.inside.append(...content.regions.map((region) => area(outline(chart, region), kindOf(region))));
  } else {
    const colours = new Map(all.map((kind) => [kind.code, rgb(kind.colour)]));
    paintCells(chart, cells, (point) => colours.get(entry(codes, point)));
    for (const kind of all.filter((one) => one.hatch)) coverKind(chart, cells, codes, kind);
  }
  return all.map((kind) => areaEntry(kindWords(kind), kind));
}

/** Returns the axis of the colour bar, with its colours; or undefined if the map has no values. */
function colouringOf(quantity, view) {
  const own = quantity.scales[quantity.per === "step" ? stepOf(view) : 0];
  if (!own) return undefined;
  const [low, high] = own.range;
  const isFlat = high - low <= 1e-6 * Math.abs(high);
  const ends = isFlat ? [low - 0.05 * Math.abs(low), high + 0.05 * Math.abs(high)] : own.range;
  return { ...own, range: ends, colours: content.colourMaps[own.colours], unit: unitOf(quantity, view), label: quantity.name, isWhole: quantity.isWhole };
}

function drawQuantity(chart, cells, quantity, colouring, view) {
  const lacks = (point) => Number.isNaN(shownValue(quantity, point, view));
  if (colouring) {
    const toIndex = scale(colouring, 0, 256);
    const colourOf = (value) => colouring.colours[clamp(Math.floor(toIndex(colouring.log ? Math.max(value, 0) : value)), 0, 255)];
    paintCells(chart, cells, (point) => colourOf(shownValue(quantity, point, view)));
  }
  const { doubt, doubtWords, hatch, noValue } = content.marks;
  const entries = [];
  if (quantity.per === "state") {
    const pulses = (point) => entry(kinds.domain.codes, point) > 0 && !isStable(point, shownState(point));
    entries.push(
      ...cover(chart, cells, (point) => pulses(point) && !lacks(point), "no stable state: the brightest one is shown", { hatch: "/", ink: hatch }),
      ...cover(chart, cells, (point) => pulses(point) && lacks(point), "no stable state", { colour: noValue }),
      ...cover(chart, cells, (point) => isDoubted(quantity, point, shownState(point)), doubtWords, { hatch: "x", ink: doubt }),
    );
    if (kinds.domain.all.some((kind) => kind.code === 0)) entries.push(areaEntry("no lasing", { colour: "white" }));
  } else if (cells.points.some((row) => row.some(lacks))) {
    entries.push(areaEntry(quantity.blank, { colour: "white" }));
  }
  const unknown = kinds.domain?.all.filter((kind) => kind.code < 0) ?? [];
  return [...entries, ...unknown.flatMap((kind) => coverKind(chart, cells, kinds.domain.codes, kind))];
}

function drawBoundaries(chart, cells) {
  const { xs, ys } = cells;
  const parts = content.regions?.slice(1).map((region) => outline(chart, region)) ?? [];
  const codes = content.regions ? [] : each(cells, (point) => entry(kinds.domain.codes, point));
  for (const [j, row] of codes.entries()) {
    for (const [i, code] of row.entries()) {
      if (i && row[i - 1] !== code) parts.push(`M${xs[i]} ${ys[j]}V${ys[j + 1]}`);
      if (j && codes[j - 1][i] !== code) parts.push(`M${xs[i]} ${ys[j]}H${xs[i + 1]}`);
    }
  }
  chart.inside.append(line(parts.join(""), { width: 0.6 }));
}

/** Shades where the edge of stability may lie: the chance of a stable state, interpolated, is near a half. */
function drawChanceBands(chart, cells) {
  const lattice = (k, toPixel, start, end) => {
    const edges = range(Math.ceil((end - start) / FINE) + 1).map((n) => start + n * FINE);
    const { values } = axes[k];
    const places = edges.slice(1).map((edge) => {
      const value = toPixel.inverse(edge - FINE / 2);
      const cell = cellOf(k, value);
      const below = clamp(value < values[cell] ? cell - 1 : cell, 0, values.length - 2);
      const [first, last] = [toPixel(values[below]), toPixel(values[below + 1])];
      return { offset: below * strides[k], share: (edge - FINE / 2 - first) / (last - first) };
    });
    return { edges, places };
  };
  const [across, up] = [lattice(ACROSS, chart.X, chart.left, chart.right), lattice(UP, chart.Y, chart.top, chart.bottom)];
  const chances = arrays[quantities.stable_chance.values];
  const { colour, opacities, sure } = content.chanceBands;
  const logit = (chance) => Math.log(clamp(chance, sure, 1 - sure) / clamp(1 - chance, sure, 1 - sure));
  const image = up.places.map((y) =>
    across.places.map((x) => {
      const point = cells.origin + x.offset + y.offset;
      const corners = [0, strides[ACROSS], strides[UP], strides[ACROSS] + strides[UP]].map((step) => chances[point + step]);
      if (!corners.some((chance) => chance > 0 && chance < 1)) return Number.NaN; // any band here is finer than the grid
      const [a, b, c, d] = corners.map(logit);
      return (1 - y.share) * (a + x.share * (b - a)) + y.share * (c + x.share * (d - c));
    }),
  );
  let clear = 1;
  return opacities.map(([share, opacity]) => {
    const marks = image.map((row) => row.map((odds) => Math.abs(odds) < logit((1 + share) / 2)));
    const band = area(runsOf(marks, across.edges, up.edges), { colour, opacity });
    band.classList.add("chance");
    chart.inside.append(band);
    clear *= 1 - opacity;
    return areaEntry(`edge of stability, ${Math.round(100 * share)}%`, { colour, opacity: 1 - clear });
  });
}

/** Writes each domain's name at the place in view that is the farthest from any other domain. */
function nameDomains(chart, cells, areFilled) {
  const thinned = (indices) => indices.filter((_, k) => k % COARSE === COARSE / 2);
  const columns = thinned(cells.columnAt);
  const codes = thinned(cells.rowAt).map((j) => columns.map((i) => entry(kinds.domain.codes, cells.points[j][i])));
  const depth = codes.map((row) => row.map(() => 0));
  const near = (j, i, code) => (codes[j]?.[i] === code ? depth[j][i] : 0);
  const deepest = new Map();
  for (const [j, row] of codes.entries()) {
    for (const [i, code] of row.entries()) depth[j][i] = 1 + Math.min(near(j - 1, i, code), near(j, i - 1, code), near(j - 1, i - 1, code));
  }
  for (const j of range(codes.length).reverse()) {
    for (const i of range(columns.length).reverse()) {
      const code = codes[j][i];
      depth[j][i] = Math.min(depth[j][i], 1 + Math.min(near(j + 1, i, code), near(j, i + 1, code), near(j + 1, i + 1, code)));
      if (depth[j][i] > (deepest.get(code)?.depth ?? 1)) deepest.set(code, { depth: depth[j][i], i, j });
    }
  }
  for (const kind of kinds.domain.all.filter((one) => one.name && deepest.has(one.code))) {
    const { i, j } = deepest.get(kind.code);
    chart.inside.append(domainName(chart.left + (i + 0.5) * COARSE, chart.top + (j + 0.5) * COARSE, kind, areFilled));
  }
}
