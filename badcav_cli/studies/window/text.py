"""Format the result of `badcav window` as text: the ranges of stability along an axis, and the best point."""

import math
from collections.abc import Iterator

import numpy as np

from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.config.numbers.units import in_hertz, parse_unit
from badcav_cli.steady.domains import Domain, meanings
from badcav_cli.studies.sweep_text import columns, linewidth_words, watts
from badcav_cli.studies.window.oscillating_edges import ONSETS
from badcav_cli.studies.window.window import Edge, Window

# The words for each kind of edge. An oscillation is worded with its frequency instead.
_KINDS = {"threshold": "lasing threshold", "merging": "states merge", "unknown": "the verdicts stop"}


def window_lines(found: Window) -> Iterator[str]:
    name, rate = found.axis.name, found.axis.is_angular
    typed = "" if rate else found.axis.typed  # a rate is shown in both s⁻¹ and hertz
    size, unit = parse_unit(typed).to_si(1), f" {typeset(typed or found.axis.units)}".rstrip()

    def shown(value: float) -> str:
        return f"{value / size:.{digits}g}{unit}"

    rows, digits = [("from", "to", "", "domain", "", "at its upper edge")], _digits(found)
    words = meanings(None if found.locked is None else np.arange(1, 2 + bool(found.bistable)))
    for k, (part, edge) in enumerate(zip(found.intervals, (*found.edges, None), strict=True)):
        event = "the axis ends" if edge is None else _event(edge)
        if edge and edge.kind == "threshold" and "none" not in (part.domain, found.intervals[k + 1].domain):
            event = "lasing threshold of a further state"
        start, stop = (f"{end / size:#.{digits}g}".rstrip(".") for end in (part.start, part.stop))
        stop += f" ± {edge.error / size:.2g}" if edge and edge.error is not None else ""
        hertz = f"2π × {in_hertz(part.stop)}" if rate else ""
        rows.append((start, stop, hertz, part.domain, words[Domain[part.domain]], event))
    yield f"Along {name}{', in' + unit if unit else ''}:"
    yield from columns(rows)
    onsets = {edge.at for edge in found.edges if edge.kind == "oscillation"}
    only_jumps = onsets.isdisjoint(end for ends in found.bistable or () for end in ends)
    for label, ranges in (
        ("Locked to the probe", found.locked),
        ("Bistable, with hysteresis," if only_jumps else "Bistable", found.bistable),
    ):
        yield from (
            f"{label} from {shown(start)} to "
            f"{shown(stop)}{f' (2π × {in_hertz(start)} to {in_hertz(stop)})' if rate else ''}."
            for start, stop in ranges or ()
        )
    for edge in (edge for edge in found.edges if edge.kind == "oscillation"):
        if edge.onset:
            yield f"The onset at {shown(edge.at)} is {edge.onset}: {ONSETS[edge.onset]}."
        else:
            yield (
                f"For atoms at rest, `badcav orbits --over {name}` tells whether the "
                f"onset at {shown(edge.at)} is soft or hard."
            )
    for end in found.ends:
        yield f"The end of the axis at {name} = {shown(end.at)} is itself an edge: {_event(end)}."
    if not (best := found.best):
        yield (
            "No state on this axis is stable and has a number for what is sought."
            if any(part.domain in ("I", "V") for part in found.intervals)
            else "No state is stable on this axis."
        )
        return
    power = f"{watts(best.power)}, " if best.power > 0 else ""
    also = f" (2π × {in_hertz(best.at)})" if rate else ""
    yield f"Best stable point: {name} = {shown(best.at)}{also}, with {power}{best.photons:.6g} photons."
    if best.linewidth > 0:
        yield f"Its linewidth is {linewidth_words(best.linewidth, best.allan)}."
    if best.allan_total > 0:
        yield (
            f"With the technical noise, its Allan deviation at the averaging time is {best.allan_total:.3g}."
        )
    if best.at in (found.intervals[0].start, found.intervals[-1].stop):
        yield "That is an end of the axis. A wider range may hold a better one."
    if best.nearest_edge is None:
        yield "There is no edge on this axis."
    elif abs(best.nearest_edge - best.at) < 10.0**-digits * abs(best.at):
        yield "It lies on an edge, and leaves no room. Step back into the stable interval."
    else:
        distance = abs(best.nearest_edge - best.at) / size
        yield f"The nearest edge is {distance:.6g}{unit} away, at {best.nearest_edge / size:.{digits}g}."


def _event(edge: Edge) -> str:
    return _KINDS.get(edge.kind) or f"oscillation at {in_hertz(2 * math.pi * (edge.frequency_hz or 0), 4)}"


def _digits(found: Window) -> int:
    """Return how many significant digits to print for the ends of the domains' intervals on the axis.

    That is six, or as many more as give the narrowest interval's width to three digits.
    """
    ratios = [max(-part.start, part.stop) / (part.stop - part.start) for part in found.intervals]
    return min(max(6, 3 + int(math.log10(max(ratios)))), 16)
