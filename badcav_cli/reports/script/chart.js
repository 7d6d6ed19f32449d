// Draws the frame of a chart, with its titles, ticks and colour bar, and converts between values and pixels.
// An axis is {range, log, unit, label}. Its range, like every value here, is in the units of the result file.
import { clamp, range } from "data";
import { element, shape } from "elements";
import { INK, box, line, text } from "marks";
import { ticksOf, titleOf } from "ticks";

const LETTER = 7.7; // px: the width of a digit of a tick's number, in a wide font
const TICK_ROOM = 45; // px along an upright axis for each number
const BAR = 12; // px: the width of the colour bar
const NARROWEST = 200; // px: a narrower chart is drawn so wide, and shrunk
const TOP = 22; // px above the frame, for a strip of domains or the names of steps

/** Returns the function from an axis' values to pixels, which has its `inverse`. */
export function scale({ range: ends, log }, start, end) {
  const warp = log ? Math.log : (value) => value;
  const [low, high] = ends.map(warp);
  const toPixel = (value) => start + ((warp(value) - low) / (high - low)) * (end - start);
  toPixel.inverse = (pixel) => (log ? Math.exp : warp)(low + ((pixel - start) / (end - start)) * (high - low));
  return toPixel;
}

/** Returns a y range that holds these values with a margin. One that is `fromZero` starts at 0. */
export function rangeAround(values, { log, fromZero, decades = Number.POSITIVE_INFINITY }) {
  const known = values.filter((value) => Number.isFinite(value) && (!log || value > 0));
  if (!known.length) return log ? [1, 10] : [0, 1];
  const high = known.reduce((a, b) => Math.max(a, b));
  const least = known.reduce((a, b) => Math.min(a, b));
  if (log) {
    const low = Math.max(least, high * 10 ** -decades);
    const margin = Math.max((high / low) ** 0.05, 1.05);
    return [low / margin, high * margin];
  }
  const low = fromZero ? Math.min(least, 0) : least;
  const isFlat = high - low <= 1e-5 * Math.abs(high); // all that would show is the rounding to seven digits
  const margin = 0.06 * (isFlat ? Math.abs(high) || 1 : high - low);
  return [fromZero && !low ? 0 : low - margin, high + margin];
}

const widthOf = (ticks) => LETTER * Math.max(2, ...ticks.map((tick) => tick.text.replace("^", "").length));

/** Replaces what `figure` holds by an empty chart. `bar` is the axis of a colour bar, with its `colours`. */
export function drawChart(figure, { x, y, bar, tallest }) {
  const height = Math.round(clamp(0.85 * figure.clientWidth, 220, tallest));
  const title = (name, axis) => element("div", { class: name, style: `max-height: ${height}px` }, axis ? titleOf(axis).text : "");
  const sheet = element("div", { class: "sheet" });
  figure.replaceChildren(element("div", { class: "chart" }, title("y-title", y), sheet, title("bar-title", bar), title("x-title", x)));
  const width = Math.max(sheet.clientWidth, NARROWEST);
  const [top, bottom] = [TOP, height - 27];
  const [yTicks, barTicks] = [y, bar].map((axis) => (axis && !axis.isEmpty ? ticksOf(axis, Math.max(5, (bottom - top) / TICK_ROOM)) : []));
  const [left, right] = [Math.round(widthOf(yTicks)) + 12, Math.round(width - (bar ? widthOf(barTicks) + BAR + 20 : 18))];
  const [X, Y] = [scale(x, left, right), scale(y, bottom, top)];
  const xTicks = ticksOf(x, Math.max(3, (right - left) / (widthOf(ticksOf(x, 8)) + 36)));
  // An inner svg cuts off what lies beyond the frame.
  const inside = shape("svg", { x: left, y: top, width: right - left, height: bottom - top, viewBox: `${left} ${top} ${right - left} ${bottom - top}` });
  const marks = shape("g");
  const length = (tick) => (tick.text ? 5 : 2.5);
  const strokes = [...xTicks.map((tick) => `M${X(tick.value)} ${bottom}v${length(tick)}`), ...yTicks.map((tick) => `M${left} ${Y(tick.value)}h${-length(tick)}`)];
  const svg = shape(
    "svg",
    { viewBox: `0 0 ${width} ${height}` },
    inside,
    line(box(left, top, right, bottom), { width: 1, name: "frame" }),
    line(strokes.join(""), { width: 1 }),
    ...numbered(xTicks).map((tick) => text(X(tick.value), bottom + 17, written(tick), { class: "x-tick" })),
    ...numbered(yTicks).map((tick) => text(left - 8, Y(tick.value), written(tick), { class: "y-tick", "text-anchor": "end" })),
    ...(bar ? [colourBar(bar, barTicks, right + 10, top, bottom)] : []),
    marks,
  );
  sheet.append(svg);
  const holds = (across, up = top) => across >= left - 0.01 && across <= right + 0.01 && up >= top - 0.01 && up <= bottom + 0.01;
  return { x, y, X, Y, left, right, top, bottom, width, height, sheet, svg, inside, marks, holds };
}

const numbered = (ticks) => ticks.filter((tick) => tick.text);

/** Returns a tick's text, with what follows a ^ raised. */
function written(tick) {
  const [base, power] = tick.text.split("^");
  return shape("tspan", {}, base, power ? shape("tspan", { class: "power", dy: -5, "font-size": 10 }, power) : "");
}

/** Returns the colour bar. An end is pointed if the map has values beyond it. */
function colourBar({ colours, clipped, ...axis }, ticks, left, top, bottom) {
  const [start, end] = [bottom - BAR * clipped[0], top + BAR * clipped[1]];
  const Z = scale(axis, start, end);
  const stops = range(33).map((k) => shape("stop", { offset: k / 32, "stop-color": `rgb(${colours[Math.min(8 * k, 255)]})` }));
  const outline = `M${left} ${start}L${left + BAR / 2} ${bottom}L${left + BAR} ${start}V${end}L${left + BAR / 2} ${top}L${left} ${end}Z`;
  return shape(
    "g",
    { class: "bar" },
    shape("linearGradient", { id: "colours", gradientUnits: "userSpaceOnUse", x1: 0, x2: 0, y1: start, y2: end }, ...stops),
    shape("path", { d: outline, fill: "url(#colours)", stroke: INK, "stroke-width": 0.7 }),
    line(ticks.map((tick) => `M${left + BAR} ${Z(tick.value)}h${tick.text ? 4 : 2}`).join(""), { width: 0.7 }),
    ...numbered(ticks).map((tick) => text(left + BAR + 6, Z(tick.value), written(tick), { class: "bar-tick", "text-anchor": "start" })),
  );
}

/** Fills the frame with an image. `colourAt(column, row)` gives [r, g, b] at each pixel of it, or nothing. */
export function paint({ left, right, top, bottom, width, height, sheet }, colourAt) {
  const image = new ImageData(right - left, bottom - top);
  const [bytes, columns, rows] = [image.data, image.width, image.height];
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const colour = colourAt(column, row);
      if (!colour) continue;
      const first = 4 * (row * columns + column);
      bytes[first] = colour[0];
      bytes[first + 1] = colour[1];
      bytes[first + 2] = colour[2];
      bytes[first + 3] = 255;
    }
  }
  // Its place is in shares of the sheet, so that it shrinks with the sheet in print.
  const shares = { left: left / width, top: top / height, width: columns / width, height: rows / height };
  const style = Object.entries(shares).map(([side, share]) => `${side}: ${100 * share}%`).join(";");
  const canvas = element("canvas", { width: columns, height: rows, style });
  canvas.getContext("2d").putImageData(image, 0, 0);
  sheet.prepend(canvas);
}
