// Writes numbers and units.
import { content } from "data";

const { prefixes, prefixedUnit } = content.tickRule;

const superscript = (power) => [...String(power)].map((sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign] ?? "⁻").join("");

/** Returns the unit times 10^power with a prefix, as "kHz"; or undefined if it has no such prefix. */
function prefixed(unit, power) {
  const [, prefix, base] = unit.match(prefixedUnit) ?? [];
  const own = Number(Object.keys(prefixes).find((key) => prefixes[key] === prefix));
  return own + power in prefixes ? prefixes[own + power] + base : undefined;
}

/** Returns the name of the unit times 10^power: "kHz", or "10³ s⁻¹" for one that takes no prefix. */
export const withPower = (unit, power) => prefixed(unit, power) ?? (power ? `10${superscript(power)} ${unit}`.trim() : unit);

/** Writes a value of the file in a unit {size, name}. Its spaces never break, so that it is read as one. */
export function words(value, unit, digits = 5) {
  if (Number.isNaN(value)) return "–";
  const number = Number((value / unit.size).toPrecision(digits));
  const wanted = number && Number.isFinite(number) ? 3 * Math.floor(Math.log10(Math.abs(number)) / 3) : 0;
  const power = prefixed(unit.name, wanted) && !(unit.name === "s" && wanted > 0) ? wanted : 0;
  const shown = Number((number / 10 ** power).toPrecision(digits));
  const isPlain = !shown || (Math.abs(shown) >= 1e-3 && Math.abs(shown) < 10 ** Math.max(6, digits));
  const text = isPlain ? String(shown) : shown.toExponential();
  return `${text.replaceAll("-", "−")}\u00a0${withPower(unit.name, power)}`.trim();
}
