// Draws the data that write.py has put into the page. A user's text is only ever set as text.
/* global Plotly */
const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const arrays = await unpacked(byId("arrays").textContent);
const [INK, GREY, ORANGE, TURN] = ["#1a1a1a", "#777777", "#e8590c", 2 * Math.PI];
const OPTIONS = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]] };
const CHIEF = ["power", "photons", "shift", "linewidth", "allan_total", "transmission", "behaviour", "pulsation_hz", "peak_power", "pulse_delay"];
const { axes = [], quantities = {} } = content;
const free = axes.flatMap((axis, k) => (axis.values.length > 1 ? [k] : []));
const drawn = free.slice(0, 2);
const view = { at: axes.map((axis) => (axis.values.length - 1) >> 1), step: content.steps.length - 1, isKept: false };

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const all = new (content.bytes === 4 ? Float32Array : Float64Array)(await new Response(stream).arrayBuffer());
  const found = {};
  let start = 0;
  for (const [name, length] of Object.entries(content.lengths)) {
    found[name] = all.subarray(start, start + length);
    start += length;
  }
  return found;
}

// Words and numbers

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

const table = (rows) => element("table", ...rows.map(([name, ...cells]) => element("tr", element("th", name), ...cells.map((cell) => element("td", cell)))));
const range = (count) => [...Array(count).keys()];
const verbatim = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;"); // Plotly reads tags in its labels
const unitOf = (thing) => (thing.isRate && byId("hertz").checked ? { size: TURN, name: "Hz" } : { size: thing.size ?? 1, name: thing.unit });
const titled = (text, unit) => verbatim(unit.name ? `${text} (${unit.name})` : text);

function words(value, thing) {
  if (Number.isNaN(value)) return "–";
  const { size, name } = unitOf(thing);
  const number = value / size;
  const power = ["W", "Hz", "s"].includes(name) && number ? Math.max(-6, Math.min(4, Math.floor(Math.log10(Math.abs(number)) / 3))) : 0;
  const digits = Number((number / 1e3 ** power).toPrecision(5));
  const text = digits && (Math.abs(digits) < 1e-3 || Math.abs(digits) >= 1e6) ? digits.toExponential() : String(digits);
  return `${text} ${"afpnµm kMGT"[power + 6].trim()}${name}`.trim();
}

// The points of a sweep

const size = axes.reduce((product, axis) => product * axis.values.length, 1);
const flat = (at) => at.reduce((index, k, axis) => index * axes[axis].values.length + k, 0);
const entry = (name, point, slot = 0) => arrays[name]?.[point * (arrays[name].length / size) + slot] ?? Number.NaN;
const statesOf = (point) => range(Math.max(entry("n_states", point), 0));
const isStable = (point, state) => entry("unstable", point, state) === 0;
const isDoubted = (name, point, state) => quantities[name].doubts.some((flag) => entry(flag, point, state) > 0);
const kindOf = (name, point) => content.kinds[name].find((kind) => kind.code === entry(name, point));
const moved = (axis, k, at = view.at) => at.map((old, other) => (other === axis ? k : old));

function brightest(point) {
  const stable = statesOf(point).filter((state) => isStable(point, state));
  const rivals = stable.length ? stable : statesOf(point);
  return rivals.reduce((best, state) => (entry("photons", point, state) > entry("photons", point, best) ? state : best), rivals[0] ?? 0);
}

function shownValue(name, point) {
  const per = quantities[name].per;
  const value = entry(name, point, per === "state" ? brightest(point) : per === "step" ? view.step : 0);
  return name === "unstable" && value < 0 ? Number.NaN : value;
}

function verdict(point) {
  const status = entry("status", point);
  if (status) return status === 3 ? "not yet computed" : `no verdict: ${content.reasons[entry("reason", point)]}`;
  return `${kindOf("domain", point).name}: ${kindOf("domain", point).meaning}`;
}

function cell(name, point, state) {
  if (name === "behaviour") return kindOf(name, point).name;
  const value = state === undefined ? shownValue(name, point) : entry(name, point, state);
  return words(value, quantities[name]) + (isDoubted(name, point, state ?? brightest(point)) ? " (in doubt)" : "");
}

function showHovered(at) {
  const point = flat(at);
  const names = new Set([byId("quantity").value, ...CHIEF].filter((name) => name !== "domain" && quantities[name]));
  const numbers = [...names].map((name) => [name, cell(name, point)]).filter((row) => row[1] !== "–");
  byId("hovered").replaceChildren(table([...axes.map((axis, k) => [axis.name, words(axis.values[at[k]], axis)]), ["domain", verdict(point)], ...numbers]));
}

function showKept() {
  const point = flat(view.at);
  const states = statesOf(point);
  const named = (per) => Object.keys(quantities).filter((name) => quantities[name].per === per && quantities[name].isDrawn && name !== "domain");
  const rows = (names, columns) => names.map((name) => [name, ...columns.map((state) => cell(name, point, state))]).filter((row) => row.slice(1).some((text) => text !== "–"));
  const head = [["state", ...states.map((state) => `${state}: ${isStable(point, state) ? "stable" : "unstable"}`)]];
  byId("kept").hidden = false;
  byId("place").textContent = [...axes.map((axis, k) => `${axis.name} = ${words(axis.values[view.at[k]], axis)}`), `domain ${verdict(point)}`].join(", ");
  byId("states").replaceChildren(table([...(states.length ? head : []), ...rows(named("state"), states), ...rows([...named("point"), ...named("step")], [undefined])]));
  byId("command").textContent = [content.command, ...axes.map((axis, k) => axis.settings[view.at[k]])].join(" ");
  if (drawn.length < 2) return;
  if (!byId("cuts").children.length) byId("cuts").append(element("div"), element("div"));
  for (const [k, axis] of drawn.entries()) drawCut(byId("cuts").children[k], axis);
}

// Drawing

function frame(xaxis, yaxis) {
  const style = { showline: true, mirror: true, ticks: "outside", linecolor: INK, zeroline: false, showgrid: false, exponentformat: "power", automargin: true };
  return {
    xaxis: { ...style, ...xaxis },
    yaxis: { ...style, ...yaxis },
    margin: { l: 55, r: 10, t: 28, b: 45 },
    font: { color: INK, family: "system-ui, sans-serif" },
    showlegend: false,
  };
}

const along = (axis, values) => values.map((value) => (value === null ? null : value / unitOf(axis).size));
const onScale = (axis, value) => (axis.log ? Math.log10(value / unitOf(axis).size) : value / unitOf(axis).size);

function scaleOf(axis) {
  const ends = [axis.edges[0], axis.edges.at(-1)].map((value) => onScale(axis, value));
  const ticks = axis.log && ends[1] - ends[0] > 2 ? { dtick: 1 } : {};
  return { title: { text: titled(axis.label, unitOf(axis)) }, type: axis.log ? "log" : "linear", range: ends, ...ticks };
}

function painted(kinds, z, x, y) {
  const colorscale = kinds.flatMap((kind, k) => [k, k + 1].map((edge) => [edge / kinds.length, kind.colour]));
  const places = z.map((row) => row.map((code) => kinds.findIndex((kind) => kind.code === code)));
  return { type: "heatmap", x, y, z: places, zmin: -0.5, zmax: kinds.length - 0.5, colorscale, showscale: false, hoverinfo: "none" };
}

function filled(shape, fillcolor, pattern, fgcolor = INK, width = 0) {
  const fillpattern = pattern ? { shape: pattern, fgcolor, bgcolor: fillcolor, size: 7, solidity: 0.15 } : {};
  return { ...shape, mode: "lines", fill: "toself", fillcolor, fillpattern, line: { width, color: INK }, hoverinfo: "skip" };
}

/** The cells that are marked, as one rectangle for each run within a row. */
function cells(marks, x, y) {
  const shape = { x: [], y: [] };
  for (const [j, row] of marks.entries()) {
    for (let first = row.indexOf(true); first >= 0; ) {
      const last = [...row, false].indexOf(false, first);
      shape.x.push(x[first], x[last], x[last], x[first], x[first], null);
      shape.y.push(y[j], y[j], y[j + 1], y[j + 1], y[j], null);
      first = row.indexOf(true, last);
    }
  }
  return shape;
}

function borders(codes, x, y) {
  const shape = { x: [], y: [] };
  for (const [j, row] of codes.entries()) {
    for (const [i, code] of row.entries()) {
      const sides = [i && row[i - 1] !== code && [i, j + 1], j && codes[j - 1][i] !== code && [i + 1, j]];
      for (const [k, l] of sides.filter(Boolean)) {
        shape.x.push(x[i], x[k], null);
        shape.y.push(y[j], y[l], null);
      }
    }
  }
  return shape;
}

/** Each kind's name, on the one of its cells that is the farthest from any other kind. */
function namesOn(kinds, codes, [across, up]) {
  const depth = codes.map((row) => row.map(() => 0));
  const near = (j, i, code) => (codes[j]?.[i] === code ? depth[j][i] : 0);
  const deepest = new Map();
  for (const [j, row] of codes.entries()) {
    for (const [i, code] of row.entries()) depth[j][i] = 1 + Math.min(near(j - 1, i, code), near(j, i - 1, code));
  }
  for (const j of range(codes.length).reverse()) {
    for (const i of range(codes[j].length).reverse()) {
      depth[j][i] = Math.min(depth[j][i], 1 + near(j + 1, i, codes[j][i]), 1 + near(j, i + 1, codes[j][i]));
      if (depth[j][i] > (deepest.get(codes[j][i])?.depth ?? 0)) deepest.set(codes[j][i], { depth: depth[j][i], i, j });
    }
  }
  const named = kinds.filter((kind) => deepest.has(kind.code) && kind.name !== "none");
  return named.map((kind) => {
    const { i, j } = deepest.get(kind.code);
    return { x: onScale(across, across.values[i]), y: onScale(up, up.values[j]), text: kind.name, showarrow: false, bgcolor: "rgba(255,255,255,0.8)" };
  });
}

function mapOf(name, values, x, y) {
  const quantity = quantities[name];
  const unit = unitOf(quantity);
  const known = Float64Array.from(values.flat().filter(Number.isFinite), (value) => value / unit.size).sort();
  const log = known[0] > 0 && (quantity.log || known.at(-1) > 100 * known[Math.floor(0.02 * known.length)]) && known.at(-1) > 10 * known[0];
  const z = values.map((row) => row.map((value) => (Number.isNaN(value) ? null : log ? Math.log10(value / unit.size) : value / unit.size)));
  const colorbar = { title: { text: titled(name, unit), side: "right" }, thickness: 12, exponentformat: "power" };
  const map = { type: "heatmap", x, y, z, hoverinfo: "none", hoverongaps: true, colorscale: "Viridis", reversescale: quantity.log, colorbar };
  if (log) {
    const decades = range(81).map((k) => k - 40);
    const top = quantity.log ? known[Math.floor(0.97 * known.length)] : known.at(-1); // a linewidth diverges at each threshold
    Object.assign(colorbar, { tickvals: decades, ticktext: decades.map((k) => `10<sup>${k}</sup>`) });
    Object.assign(map, { zmin: Math.log10(known[0]), zmax: Math.log10(Math.max(top, 10 * known[0])) });
  }
  return quantity.signed || known[0] < 0 ? { ...map, colorscale: "RdBu", zmid: 0 } : map;
}

function drawPlane(name) {
  const [across, up] = drawn.map((k) => axes[k]);
  const [x, y] = [along(across, across.edges), along(up, up.edges)];
  const points = up.values.map((_, j) => across.values.map((__, i) => flat(moved(drawn[0], i, moved(drawn[1], j)))));
  const each = (of) => points.map((row) => row.map(of));
  const shown = content.kinds[name] ? name : "domain";
  const [kinds, codes] = [content.kinds[shown], each((point) => entry(shown, point))];
  const regions = (shown === "domain" && content.regions?.map((one) => ({ code: one.code, x: along(across, one.x), y: along(up, one.y) }))) || null;
  const traces = [name === shown ? painted(kinds, codes, x, y) : mapOf(name, each((point) => shownValue(name, point)), x, y)];
  const key = name === shown ? [...kinds] : [];
  const mark = (test, colour, pattern, ink, meaning) => {
    const shape = cells(each(test), x, y);
    if (shape.x.length) traces.push(filled(shape, colour, pattern, ink));
    if (shape.x.length && meaning) key.push({ name: meaning, colour, pattern, ink });
  };
  const clear = "rgba(0,0,0,0)";
  if (quantities[name].per === "state") {
    const hasValue = (point) => !Number.isNaN(shownValue(name, point));
    const pulses = (point) => entry("domain", point) > 0 && !isStable(point, brightest(point));
    mark((point) => pulses(point) && hasValue(point), clear, "/", GREY, "no stable state: the brightest unstable one is shown");
    mark((point) => pulses(point) && !hasValue(point), "#dedede", null, GREY, "no stable state");
    mark((point) => isDoubted(name, point, brightest(point)), clear, "x", ORANGE, "in doubt");
  }
  for (const kind of kinds.filter((one) => one.pattern && (name === shown ? !regions : one.code < 0))) {
    mark((point) => entry(shown, point) === kind.code, kind.colour, kind.pattern, INK, name === shown ? "" : "no verdict, or not yet computed");
  }
  for (const region of regions ?? [borders(codes, x, y)]) {
    const kind = name === "domain" && regions && kinds.find((one) => one.code === region.code);
    const shape = { x: region.x, y: region.y };
    traces.push(kind ? filled(shape, kind.colour, kind.pattern, INK, 0.6) : { ...shape, mode: "lines", line: { width: 0.6, color: INK }, hoverinfo: "skip" });
  }
  const [i, j] = drawn.map((k) => view.at[k]);
  const marker = { symbol: "circle", size: 11, color: "white", line: { color: INK, width: 2.5 } };
  if (view.isKept) traces.push({ x: along(across, [across.values[i]]), y: along(up, [up.values[j]]), mode: "markers", marker, hoverinfo: "skip" });
  const layout = { ...frame(scaleOf(across), scaleOf(up)), annotations: namesOn(kinds, codes, [across, up]), uirevision: byId("hertz").checked ? "Hz" : "SI" };
  showKey(name === shown ? key : [...key, ...kinds.map((kind) => ({ ...kind, colour: null }))]);
  return Plotly.react("diagram", traces, layout, OPTIONS);
}

/** Every state along one axis, solid where it is stable, under a strip of the domains. */
function drawCut(place, k) {
  const chosen = byId("quantity").value;
  const name = content.kinds[chosen] ? (quantities.power ? "power" : "photons") : chosen;
  const [axis, quantity, strip] = [axes[k], quantities[name], content.kinds[chosen] ? chosen : "domain"];
  const [x, unit] = [along(axis, axis.values), unitOf(quantity)];
  const points = axis.values.map((_, i) => flat(moved(k, i)));
  const curve = (of, style) => ({ x, y: points.map((point) => of(point) / unit.size), mode: "lines+markers", marker: { size: 3 }, hoverinfo: "skip", line: { color: INK, width: 1.5 }, ...style });
  const traces = quantity.per === "state" ? [] : [curve((point) => shownValue(name, point))];
  // States are joined only while their count stays the same, since their order changes with it.
  for (const count of quantity.per === "state" ? new Set(points.map((point) => statesOf(point).length)) : []) {
    for (const state of range(count)) {
      const where = (test) => (point) => (statesOf(point).length === count && test(point) ? entry(name, point, state) : Number.NaN);
      traces.push(curve(where((point) => isStable(point, state))));
      traces.push(curve(where((point) => !isStable(point, state)), { line: { color: GREY, width: 1.2, dash: "dot" }, marker: { size: 2 } }));
      traces.push(curve(where((point) => isDoubted(name, point, state)), { mode: "markers", marker: { symbol: "x-thin-open", color: ORANGE, size: 7 } }));
    }
  }
  const codes = points.map((point) => entry(strip, point));
  traces.push({ ...painted(content.kinds[strip], [codes], along(axis, axis.edges), [0, 1]), yaxis: "y2", hoverinfo: "skip" });
  traces.push({ x, y: x.map(() => 0.5), yaxis: "y2", mode: "markers", marker: { opacity: 0 }, hoverinfo: "none" });
  const layout = frame(scaleOf(axis), { title: { text: titled(name, unit) }, type: quantity.log ? "log" : "linear" });
  const here = x[view.at[k]];
  const starts = range(codes.length).filter((i) => codes[i] !== codes[i - 1]);
  const annotations = starts.flatMap((first, n) => {
    const last = (starts[n + 1] ?? codes.length) - 1;
    const kind = kindOf(strip, points[first]);
    const middle = (onScale(axis, axis.values[first]) + onScale(axis, axis.values[last])) / 2;
    return last - first < 0.012 * kind.name.length * codes.length ? [] : [{ x: middle, y: 1, yref: "paper", yanchor: "bottom", text: kind.name, showarrow: false }];
  });
  const shapes = view.isKept ? [{ type: "line", x0: here, x1: here, y0: 0, y1: 1, yref: "paper", line: { color: "#1f5fa8", width: 1 } }] : [];
  layout.yaxis.domain = [0, 0.92];
  const top = { yaxis2: { domain: [0.94, 1], range: [0, 1], visible: false, fixedrange: true }, hovermode: "x", hoversubplots: "axis", hoverdistance: -1 };
  if (place === byId("diagram")) showKey([...content.kinds[strip], ...(quantity.per === "state" ? [{ name: "solid: stable; dotted: unstable; crosses: in doubt" }] : [])]);
  return Plotly.react(place, traces, { ...layout, ...top, shapes, annotations, uirevision: name + unit.name }, OPTIONS);
}

function showKey(kinds) {
  const items = kinds.map(({ name, meaning, colour, pattern, ink = INK }) => {
    const swatch = element("span");
    const angles = { x: [45, -45], "/": [-45], "\\": [45], ".": [0] }[pattern] ?? [];
    swatch.style.background = [...angles.map((angle) => `repeating-linear-gradient(${angle}deg, ${ink} 0 1px, transparent 1px 5px)`), colour].join(",");
    return element("li", colour ? swatch : "", meaning ? `${name}: ${meaning}` : name);
  });
  byId("key").replaceChildren(...items);
}

function drawTrace() {
  const name = byId("quantity").value;
  const panel = content.panels[name];
  const colours = ["#1f5fa8", "#d55e00", "#009e73", "#cc79a7", "#e69f00", INK];
  const traces = panel.curves.map((curve, k) => {
    const line = { width: 1.2, color: colours[k % 6], dash: ["solid", "dash", "dot", "dashdot"][k % 4] };
    return { x: arrays[`${name}.x`], y: arrays[`${name}.${k}`], name: verbatim(curve), mode: "lines", line };
  });
  const layout = frame({ title: { text: panel.x } }, { title: { text: panel.y }, type: panel.log ? "log" : "linear" });
  const shade = (step, k) => ({ type: "rect", x0: step.start, x1: step.end, y0: 0, y1: 1, yref: "paper", layer: "below", fillcolor: k % 2 ? "#ececec" : "white", line: { width: step.end > step.start ? 0 : 1, color: "#c0392b" } });
  const length = content.steps.at(-1)?.end - content.steps[0]?.start;
  const named = content.steps.filter((step) => step.end - step.start > 0.1 * length);
  const annotations = named.map((step) => ({ x: (step.start + step.end) / 2, y: 1, yref: "paper", yanchor: "bottom", text: verbatim(step.name), showarrow: false }));
  return Plotly.react("diagram", traces, { ...layout, showlegend: traces.length > 1, legend: { orientation: "h", y: -0.2 }, shapes: content.steps.map(shade), annotations }, OPTIONS);
}

// The controls

async function draw() {
  if (content.panels) return drawTrace();
  if (drawn.length) await (drawn.length > 1 ? drawPlane(byId("quantity").value) : drawCut(byId("diagram"), drawn[0]));
  for (const output of document.querySelectorAll("output")) output.refresh();
  showHovered(view.at);
  if (view.isKept) showKept();
}

function keep(at) {
  Object.assign(view, { at, isKept: true });
  draw();
}

function addSlider(name, count, start, set, say) {
  const slider = Object.assign(element("input"), { type: "range", min: 0, max: count - 1, value: start, name });
  const output = element("output");
  output.refresh = () => {
    output.textContent = say();
    slider.setAttribute("aria-valuetext", say());
  };
  slider.addEventListener("input", () => {
    set(Number(slider.value));
    draw();
  });
  byId("controls").append(element("label", name, slider, output));
}

function pointAt({ points: [point] }) {
  return drawn.length > 1 ? moved(drawn[0], point.pointIndex[1], moved(drawn[1], point.pointIndex[0])) : moved(drawn[0], point.pointIndex);
}

function onKey(event) {
  const [which, step] = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1], Enter: [0, 0] }[event.key] ?? [];
  const axis = drawn[which];
  if (axis === undefined) return;
  event.preventDefault();
  keep(moved(axis, Math.max(0, Math.min(axes[axis].values.length - 1, view.at[axis] + step * (event.shiftKey ? 10 : 1)))));
}

const choices = Object.entries(content.panels ?? quantities).filter(([, one]) => one.isDrawn !== false);
byId("quantity").append(...choices.map(([name, one]) => new Option(one.meaning && one.meaning !== name ? `${name}: ${one.meaning}` : name, name, false, name === content.first)));
byId("hertz").checked = axes.some((axis) => axis.inHertz);
for (const id of ["quantity", "hertz"]) byId(id).addEventListener("change", draw);
for (const k of free.slice(2)) {
  addSlider(axes[k].name, axes[k].values.length, view.at[k], (i) => Object.assign(view, { at: moved(k, i) }), () => words(axes[k].values[view.at[k]], axes[k]));
}
if (!content.panels && view.step > 0) addSlider("step", content.steps.length, view.step, (step) => Object.assign(view, { step }), () => content.steps[view.step]);
const unneeded = content.panels ? ["side", "rates", "primer"] : drawn.length ? [] : ["side", "diagram", "menu"];
for (const id of unneeded) byId(id).hidden = true;
byId("diagram").parentElement.classList.toggle("wide", unneeded.length > 0);
view.isKept = !content.panels && !drawn.length;
await draw();
if (drawn.length) {
  byId("diagram").on("plotly_hover", (event) => showHovered(pointAt(event)));
  byId("diagram").on("plotly_click", (event) => keep(pointAt(event)));
  byId("diagram").addEventListener("keydown", onKey);
}
byId("copy").addEventListener("click", () => {
  getSelection().selectAllChildren(byId("command"));
  navigator.clipboard?.writeText(byId("command").textContent).catch(() => document.execCommand("copy"));
});
addEventListener("beforeprint", () => byId("config").parentElement.setAttribute("open", ""));
document.body.dataset.ready = "yes";
