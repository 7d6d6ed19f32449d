// Works out ranges for zooming. An axis here has its `range`. One that is not of computed values also has
// the `whole` that it starts with, the `reach` of its data, and the `finest` share of that to show.
import { scale } from "chart";
import { clamp } from "data";

const FINEST_VALUE = 1e-6; // of its size: the shortest range of computed values, which have seven digits
const ROUNDING = 1e-9; // of an axis' length

/** Tells whether an axis can be shown between these two ends. */
export function isRange(ends, { log, reach, finest }) {
  if (!Array.isArray(ends) || ends.length !== 2 || !ends.every(Number.isFinite)) return false;
  if (!reach) return ends[1] - ends[0] > FINEST_VALUE * Math.max(...ends.map(Math.abs));
  const [first, last] = ends.map(scale({ range: reach, log }, 0, 1));
  return first >= -ROUNDING && last <= 1 + ROUNDING && last - first > finest;
}

/** Returns the range between two shares of the axis' length, moved to within its reach; null if that is the whole. */
export function stretch(axis, first, last) {
  const toShare = scale(axis, 0, 1);
  let [start, end] = [first, last];
  if (axis.reach) {
    const [least, most] = axis.reach.map(toShare);
    if (last - first >= (most - least) * (1 - ROUNDING)) return String(axis.reach) === String(axis.whole) ? null : axis.reach;
    start = clamp(first, least, most - (last - first));
    end = start + last - first;
  }
  const ends = [start, end].map(toShare.inverse).map((value) => (axis.reach ? clamp(value, ...axis.reach) : value));
  return isRange(ends, axis) ? ends : axis.range;
}

/** Returns the axis' range times `factor`, around the value `centre` or, if that is not in view, its middle. */
export function zoomed(axis, factor, centre) {
  const share = scale(axis, 0, 1)(centre);
  const middle = share >= -ROUNDING && share <= 1 + ROUNDING ? share : 0.5;
  return stretch(axis, middle - factor / 2, middle + factor / 2);
}
