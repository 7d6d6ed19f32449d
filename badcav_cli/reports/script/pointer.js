// Turns the mouse and the fingers on a figure into hovers, clicks and drags. A finger never drags: it scrolls.
import { clamp } from "data";
import { area, box } from "marks";

const DRAG = 6; // px: a shorter way is a click, or leaves that axis as it is

/**
 * `chartOf()` gives the figure's chart. `on` has hover(pixel or null) and click(pixel), and may have
 * doubleClick(), and stretch(x, y), which gets for each axis the shares [first, last] of it to show, or null.
 */
export function listen(figure, chartOf, on) {
  let drag = null;
  let hasDragged = false;

  function pixelOf(event) {
    const { svg, width } = chartOf();
    const place = svg.getBoundingClientRect();
    return [event.clientX - place.left, event.clientY - place.top].map((length) => (length * width) / place.width);
  }

  const isInside = (event) => chartOf()?.holds(...pixelOf(event));

  /** Returns the corners of what has been dragged over; an axis that was hardly dragged along is whole. */
  function corners(event) {
    const { left, right, top, bottom } = chartOf();
    const ends = [[left, right], [top, bottom]];
    return pixelOf(event).map((now, k) => {
      const pair = [drag.start[k], clamp(now, ...ends[k])].sort((a, b) => a - b);
      return pair[1] - pair[0] < DRAG ? null : pair;
    });
  }

  figure.addEventListener("pointerdown", (event) => {
    hasDragged = false;
    if (!on.stretch || event.pointerType === "touch" || event.button || !isInside(event)) return;
    drag = { start: pixelOf(event), moves: event.shiftKey };
    figure.setPointerCapture(event.pointerId);
  });
  figure.addEventListener("pointermove", (event) => {
    if (!drag) return on.hover(event.pointerType !== "touch" && isInside(event) ? pixelOf(event) : null);
    const { left, right, top, bottom, svg } = chartOf();
    const [across, up] = corners(event);
    drag.shade?.remove();
    if (!across && !up) return;
    const [[x0, x1], [y0, y1]] = [across ?? [left, right], up ?? [top, bottom]];
    const [dx, dy] = pixelOf(event).map((now, k) => now - drag.start[k]);
    drag.shade = area(drag.moves ? box(left + dx, top + dy, right + dx, bottom + dy) : box(x0, y0, x1, y1), { colour: "black", opacity: 0.2 });
    svg.append(drag.shade);
  });
  figure.addEventListener("pointerup", (event) => {
    if (!drag) return;
    const { left, right, top, bottom } = chartOf();
    const [across, up] = corners(event);
    const shares = [(x) => (x - left) / (right - left), (y) => (bottom - y) / (bottom - top)];
    const shifts = pixelOf(event).map((now, k) => shares[k](drag.start[k]) - shares[k](now));
    const { moves, shade } = drag;
    shade?.remove();
    drag = null;
    hasDragged = Boolean(across || up);
    if (!hasDragged) return;
    if (moves) on.stretch(across && [shifts[0], 1 + shifts[0]], up && [shifts[1], 1 + shifts[1]]);
    else on.stretch(across?.map(shares[0]), up?.map(shares[1]).reverse());
  });
  figure.addEventListener("pointercancel", () => {
    drag?.shade?.remove();
    drag = null;
  });
  figure.addEventListener("pointerleave", () => on.hover(null));
  figure.addEventListener("click", (event) => {
    if (hasDragged || !isInside(event)) return;
    if (event.detail === 2 && on.doubleClick) on.doubleClick();
    else on.click(pixelOf(event));
  });
}
