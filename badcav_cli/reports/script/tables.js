// Writes out the numbers of a sweep's point, why any are missing, and the commands that work it out.
import { arrays, content } from "data";
import { element, reason, table } from "elements";
import { axes, entry, indexAlong, isDoubted, isStable, kindOf, kindWords, kinds, quantities, shownState, statesOf, stepOf, unitOf, valueAlong } from "grid";
import { words } from "numbers";

const CHIEF = [
  ...["power", "photons", "shift", "linewidth", "allan_total", "transmission", "light_power", "light_linewidth", "stable_chance"],
  ...["pulsation_hz", "peak_power", "pulse_delay", "step_excited", "step_emitted"],
];

export const axisWords = (k, point, view) => words(valueAlong(k, point), unitOf(axes[k], view), axes[k].digits);

/** Returns the words for a quantity of the steady states in a sweep of runs, where they are only the start. */
export const beforeTheRun = (per) => (content.isRun && per === "state" ? ", before the run" : "");

export function stepWords(view) {
  const [index, name] = [stepOf(view), content.steps[stepOf(view)]];
  return name === `step ${index}` ? name : `step ${index}: ${name}`;
}

/** Returns the rows [name, text] of these quantities at a point, for one state. Those that say nothing are left out. */
export function rowsOf(chosen, point, state, view) {
  return chosen.flatMap((quantity) => {
    const slot = { state, step: stepOf(view), point: 0 }[quantity.per];
    const write = (array, at) => words(entry(array, point, at), unitOf(quantity, view));
    const isKnown = !Number.isNaN(entry(quantity.values, point, slot));
    if (quantity.per === "state" && isDoubted(quantity, point, state)) {
      return [[quantity.name, isKnown ? `${write(quantity.values, slot)} (in doubt)` : "no number"]];
    }
    if (!isKnown) return [];
    const { band } = quantity;
    const inBand = quantity.per === "step" ? slot : 0;
    const hasBand = band && (quantity.per !== "state" || (state === shownState(point) && isStable(point, state))) && !Number.isNaN(entry(band.low, point, inBand));
    const interval = hasBand ? [[`${quantity.name}, ${band.words}`, `${write(band.low, inBand)} to ${write(band.high, inBand)}`]] : [];
    return [[quantity.name, write(quantity.values, slot)], ...interval];
  });
}

const reasons = (per, point, state) => content.reasons[per].filter((one) => entry(one.where, point, state)).map((one) => reason(one.words));
const kindName = (name) => (name === "domain" && content.isRun ? "domain before the run" : name);
const kindRows = (point) => Object.keys(kinds).map((name) => [kindName(name), kindWords(kindOf(name, point))]);

export function briefly(point, view) {
  const chosen = [...new Set([view.show, ...CHIEF])]
    .flatMap((name) => quantities[name] ?? [])
    .filter((one) => one.name === view.show || !beforeTheRun(one.per))
    .map((one) => (one.name === view.show ? one : { ...one, band: null }));
  const place = axes.map((axis, k) => [axis.name, axisWords(k, point, view)]);
  const step = content.steps.length ? [["step", stepWords(view).replace("step ", "")]] : [];
  const rows = [...place, ...step, ...kindRows(point), ...rowsOf(chosen, point, shownState(point), view)];
  return [table(rows), ...reasons("point", point), ...reasons("state", point, shownState(point))];
}

export function placeWords(view) {
  const place = axes.map((axis, k) => `${axis.name}\u00a0=\u00a0${axisWords(k, view.point, view)}`);
  return [...place, ...kindRows(view.point).map(([name, text]) => `${name} = ${text}`)].join(", ");
}

/** Returns a table for each state of the view's point, one for its step, and one for the point as a whole. */
export function inFull(view) {
  const { point } = view;
  const rows = (per, state) => rowsOf(Object.values(quantities).filter((one) => one.per === per), point, state, view);
  const card = (title, own, why) => (own.length || why.length ? [element("div", {}, element("h3", {}, title), table(own), ...why)] : []);
  return [
    ...card("At this point", rows("point"), reasons("point", point)),
    ...(content.steps.length ? card(`In ${stepWords(view)}`, rows("step"), []) : []),
    ...statesOf(point).flatMap((state) =>
      card(`State ${state}${beforeTheRun("state")}: ${isStable(point, state) ? "stable" : "unstable"}`, rows("state", state), reasons("state", point, state)),
    ),
  ];
}

export function commands(point) {
  const settings = axes.map(({ setting }, k) => setting.before + arrays[setting.numbers][indexAlong(k, point)] + setting.after);
  return content.commands.map((start) => {
    const code = element("code", {}, [start, ...settings].join(" "));
    const button = element("button", { type: "button", "aria-live": "polite" }, "Copy");
    button.addEventListener("click", () => {
      // Unlike navigator.clipboard, this works on a page that is served without https.
      getSelection().selectAllChildren(code);
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected: copy it";
    });
    return element("p", { class: "command" }, code, " ", button);
  });
}
