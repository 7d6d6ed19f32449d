// The fills, lines and markers of a chart, and the key that explains them.
import { content } from "data";
import { element, shape } from "elements";

export const { black: INK, red: RED } = content.inks;
const HATCHES = { "/": "M-1 1L1 -1M0 8L8 0M7 9L9 7", "\\": "M-1 7L1 9M0 0L8 8M7 -1L9 1", x: "M0 0L8 8M0 8L8 0", ".": "M3 4h1.5" };
const STAR = "M0 -8L2 -2.8L7.6 -2.5L3.2 1.1L4.7 6.5L0 3.4L-4.7 6.5L-3.2 1.1L-7.6 -2.5L-2 -2.8Z";
const HOVER_INK = "#e8590c";
const MARKERS = {
  kept: ["circle", { class: "kept", r: 5, fill: "white", stroke: INK, "stroke-width": 2.5 }],
  hover: ["circle", { class: "hover", r: 7, fill: "none", stroke: HOVER_INK, "stroke-width": 2 }],
  best: ["path", { class: "best", d: STAR, fill: RED, stroke: "white", "stroke-width": 0.8 }],
};
let patterns = 0;

/** Returns the path `d`, filled with a colour, a hatch, or both. */
export function area(d, { colour = "none", hatch, ink = INK, opacity = 1 }) {
  const group = shape("g", { opacity }, shape("path", { d, fill: colour }));
  if (!hatch) return group;
  const id = `hatch${patterns++}`;
  const strokes = shape("path", { d: HATCHES[hatch], stroke: ink, "stroke-width": 0.8 });
  group.append(shape("pattern", { id, width: 8, height: 8, patternUnits: "userSpaceOnUse" }, strokes), shape("path", { d, fill: `url(#${id})` }));
  return group;
}

export const line = (d, { colour = INK, width = 1.5, dash = "none", name = "" }) =>
  shape("path", { d, class: name, fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dash, "stroke-linejoin": "round", "stroke-linecap": "round" });

export const marker = (name, x, y) => shape(MARKERS[name][0], { ...MARKERS[name][1], transform: `translate(${x} ${y})` });
export const text = (x, y, words, attributes = {}) => shape("text", { x, y, dy: "0.35em", "text-anchor": "middle", fill: INK, ...attributes }, words);
/** Returns a domain's name, in an ink that suits the domain's own colour if it stands on that. */
export const domainName = (x, y, kind, isOnItsColour) =>
  text(x, y, kind.name, { class: "name", fill: isOnItsColour && kind.isDark ? "white" : INK, stroke: isOnItsColour && !kind.hatch ? kind.colour : "white" });
export const box = (left, top, right, bottom) => `M${left} ${top}H${right}V${bottom}H${left}Z`;
export const cross = (x, y) => `M${x - 3} ${y - 3}l6 6m-6 0l6 -6`;

/** Returns the path through the pixels (xs, ys). It has a gap wherever one of them is not finite. */
export function through(xs, ys) {
  let [d, move] = ["", "M"];
  for (const [k, x] of xs.entries()) {
    const isKnown = Number.isFinite(x) && Number.isFinite(ys[k]);
    if (isKnown) d += `${move}${x.toFixed(1)} ${ys[k].toFixed(1)}`;
    move = isKnown ? "L" : "M";
  }
  return d;
}

/** Returns the line that marks the "kept" or the "hover" point of a curve at the value `x`, if in view. Its dashes tell it from a pulse. */
export function upright(chart, x, name) {
  const style = { colour: name === "kept" ? INK : HOVER_INK, width: 1, dash: "7 4", name };
  return x !== null && chart.holds(chart.X(x)) ? [line(`M${chart.X(x)} ${chart.top}V${chart.bottom}`, style)] : [];
}

// An entry of a key is [its words, …the shapes of its sample].
export const areaEntry = (words, style) => [words, area(box(1, 1, 21, 14), style), line(box(1, 1, 21, 14), { width: 0.6 })];
export const lineEntry = (words, style) => [words, line("M1 8H21", style)];
export const markerEntry = (words, name) => [words, shape("g", { transform: "translate(11 8) scale(0.9)" }, shape(MARKERS[name][0], { ...MARKERS[name][1], class: "" }))];

export const key = (entries) =>
  element("ul", { class: "key" }, ...entries.map(([words, ...sample]) => element("li", {}, sample.length ? shape("svg", { width: 22, height: 15 }, ...sample) : "", words)));
