// Places the ticks of an axis by the rule of plots/layout/ticks.py, whose constants come with the page.
import { content, range } from "data";
import { withPower } from "numbers";

const { plain, far, decadesAlone, even } = content.tickRule;
const between = (first, last) => range(Math.max(last - first + 1, 0)).map((k) => first + k);
const powerOf = (largest) => (largest >= plain[0] && largest < plain[1] ? 0 : 3 * Math.floor(Math.log10(largest / 2) / 3));

/** Returns the axis' title, and the offset and the power of ten that it takes out of the ticks' numbers. */
export function titleOf({ range: ends, unit, label, log }) {
  const [low, high] = ends.map((end) => end / unit.size);
  const isInDecades = log && high >= decadesAlone * low;
  const grain = 10 ** Math.ceil(Math.log10(high - low));
  const offset = !isInDecades && Math.max(-low, high) > far * (high - low) ? Math.round(low / grain) * grain : 0;
  const power = isInDecades ? 0 : powerOf(Math.max(offset - low, high - offset));
  let text = label;
  if (offset) {
    const own = powerOf(Math.abs(offset));
    const amount = `${Number((Math.abs(offset) / 10 ** own).toPrecision(15))} ${withPower(unit.name, own)}`;
    text += ` ${offset > 0 ? "−" : "+"} ${amount.replace(/ (?=10[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])/, " × ").trim()}`;
  }
  const name = withPower(unit.name, power);
  return { text: name ? `${text} (${name})` : text, offset, power, isInDecades };
}

/** Returns at most about `most` ticks as {value, text}, with values as the file has them, and some without text. */
export function ticksOf(axis, most) {
  const [low, high] = axis.range.map((end) => end / axis.unit.size);
  const { offset, power, isInDecades } = titleOf(axis);
  const tick = (value, text) => ({ value: value * axis.unit.size, text: text.replace("-", "−") });
  if (axis.log && high > even * low) {
    const decades = between(Math.floor(Math.log10(low)), Math.floor(Math.log10(high) + 1e-9));
    const stride = Math.ceil((decades.length - 1) / most);
    const text = (digit, decade) => {
      if (isInDecades) return digit === 1 && decade % stride === 0 ? `10^${decade}` : "";
      return [1, 2, 5].includes(digit) ? String(Number(`${digit}e${decade - power}`)) : "";
    };
    return decades
      .flatMap((decade) => between(1, stride > 1 ? 1 : 9).map((digit) => [Number(`${digit}e${decade}`), text(digit, decade)]))
      .filter(([value]) => value >= low * (1 - 1e-9) && value <= high * (1 + 1e-9))
      .map(([value, label]) => tick(value, label));
  }
  const [first, last] = [low, high].map((end) => (end - offset) / 10 ** power);
  const least = Math.max((last - first) / (axis.log ? Math.min(most, 5) : most), axis.isWhole ? 1 : 0);
  const multiples = (size) => between(Math.ceil(first / size - 1e-6), Math.floor(last / size + 1e-6));
  const sizes = [0.1, 0.2, 0.5, 1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(least)));
  const roomy = sizes.find((size) => size >= least * (1 - 1e-9));
  const step = sizes.findLast((size) => size <= roomy && multiples(size).length > 1) ?? roomy; // one number is no scale
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  return multiples(step).map((k) => tick(offset + k * step * 10 ** power, (k * step).toFixed(decimals)));
}
