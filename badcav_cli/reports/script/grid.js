// Reads the points of a sweep. A point is its index in the flattened grid.
import { arrays, clamp, content, countUpTo, range } from "data";

const FINEST = 1e-4; // of an axis: the closest zoom, beyond which a browser draws the boundaries wrongly

export const { quantities = {}, kinds = {} } = content;
export const axes = (content.axes ?? []).map((axis) => ({ ...axis, values: arrays[axis.values], edges: arrays[axis.edges] }));
export const size = axes.reduce((product, axis) => product * axis.values.length, 1);
/** The axes that have several values. The first two are drawn, and the others have sliders. */
export const free = range(axes.length).filter((k) => axes[k].values.length > 1);
export const strides = axes.map((_, k) => axes.slice(k + 1).reduce((product, axis) => product * axis.values.length, 1));

export const indexAlong = (k, point) => Math.floor(point / strides[k]) % axes[k].values.length;
export const valueAlong = (k, point) => axes[k].values[indexAlong(k, point)];
export const moved = (point, k, index) => point + (clamp(index, 0, axes[k].values.length - 1) - indexAlong(k, point)) * strides[k];
export const cellOf = (k, value) => clamp(countUpTo(axes[k].edges, value) - 1, 0, axes[k].values.length - 1);

/** Returns an array's number at a point; `slot` is the state or the step, if the array has those. */
export const entry = (array, point, slot = 0) => arrays[array][point * (arrays[array].length / size) + slot];
export const statesOf = (point) => range(Math.max(entry(content.stateCount, point), 0));
export const isStable = (point, state) => entry(content.unstable, point, state) === 0;
export const shownState = (point) => entry(content.shownState, point);
export const isDoubted = (quantity, point, state) => quantity.doubted !== null && entry(quantity.doubted, point, state) > 0;
export const kindOf = (name, point) => kinds[name].all.find((kind) => kind.code === entry(kinds[name].codes, point));
export const kindWords = (kind) => (kind.name ? `${kind.name}: ${kind.meaning}` : kind.meaning);

export const stepOf = (view) => view.step ?? quantities[view.show]?.usualStep ?? content.steps.length - 1;
export const unitOf = (thing, view) => thing.units[Number(view.hertz)];

export function shownValue(quantity, point, view) {
  return entry(quantity.values, point, quantity.per === "state" ? shownState(point) : quantity.per === "step" ? stepOf(view) : 0);
}

/** Returns a swept axis as a chart takes it, zoomed to `ends` unless they are null. */
export function chartAxis(k, view, ends) {
  const whole = [axes[k].edges[0], axes[k].edges.at(-1)];
  const unit = unitOf(axes[k], view);
  return { range: ends ?? whole, whole, reach: whole, finest: FINEST, log: axes[k].log, unit, label: unit.label };
}

/** Returns the best stable point for a quantity, if it lies in the view's slice along the axes `drawn`. */
export function bestOf(name, view, drawn) {
  const best = content.best[name];
  return best?.at.every((value, k) => drawn.includes(k) || value === valueAlong(k, view.point)) ? best : undefined;
}
