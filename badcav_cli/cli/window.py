"""badcav window"""

import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from badcav_cli.cli.options import config_argument, echo_json, json_option, load, set_option, warn_of

if TYPE_CHECKING:
    from badcav_cli.studies.window.window import Edge, Window

_KINDS = {"threshold": "lasing threshold", "merging": "states merge", "unknown": "the verdicts stop"}


@click.command()
@config_argument
@click.option("--over", metavar="NAME", required=True, help="The axis of [grid] to go along.")
@click.option(
    "--best",
    "goal",
    type=click.Choice(["power", "linewidth", "allan"], case_sensitive=False),
    default="power",
    show_default=True,
    help="What makes a stable point the best.",
)
@set_option
@json_option
def window(config_path: Path, over: str, goal: str, settings: tuple[str, ...], as_json: bool) -> None:
    """List the domains along one axis, and the best place to work.

    Fix the other axes with --set.

    \b
    Example:
      badcav window fig5b.toml --over w --set delta_0=10
    """
    from badcav_cli.studies.window.window import find_window

    found = find_window(load(config_path, settings), over, goal)
    warn_of(found.best.warnings if found.best else ())
    warn_of(
        ["some points have no verdict through a failure. `badcav point` says why."] if found.failed else ()
    )
    if as_json:
        intervals = [{"from": part.start, "to": part.stop, "domain": part.domain} for part in found.intervals]
        echo_json(
            {
                "intervals": intervals,
                "edges": [asdict(edge) for edge in found.edges],
                "ends": [asdict(edge) for edge in found.ends],
                "best": found.best and asdict(found.best),
                "locked": found.locked,
                "bistable": found.bistable,
            }
        )
    else:
        click.echo("\n".join(_lines(found)))
    if found.failed:
        raise click.exceptions.Exit(1)


def _lines(found: "Window") -> Iterator[str]:
    import numpy as np

    from badcav_cli.config.numbers.dimensions import typeset
    from badcav_cli.config.numbers.units import in_hertz, parse_unit
    from badcav_cli.steady.domains import Domain, meanings
    from badcav_cli.studies.sweep_text import columns, linewidth_words, watts
    from badcav_cli.studies.window.oscillating_edges import ONSETS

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
        hertz = f"2π × {in_hertz(part.stop)}" if rate else ""
        rows.append((start, stop, hertz, part.domain, words[Domain[part.domain]], event))
    yield f"Along {name}{', in' + unit if unit else ''}:"
    yield from columns(rows)
    for label, ranges in (
        ("Locked to the probe", found.locked),
        ("Bistable, with hysteresis,", found.bistable),
    ):
        yield from (
            f"{label} from {shown(start)} to "
            f"{shown(stop)}{f' (2π × {in_hertz(start)} to {in_hertz(stop)})' * rate}."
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
        yield "No state is stable on this axis."
        return
    power = f"{watts(best.power)}, " if best.power > 0 else ""
    also = f" (2π × {in_hertz(best.at)})" * rate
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


def _event(edge: "Edge") -> str:
    from badcav_cli.config.numbers.units import in_hertz

    return _KINDS.get(edge.kind) or f"oscillation at {in_hertz(2 * math.pi * (edge.frequency_hz or 0), 4)}"


def _digits(found: "Window") -> int:
    """Six, or as many as show three of each interval's width."""
    ratios = [max(-part.start, part.stop) / (part.stop - part.start) for part in found.intervals]
    return min(max(6, 3 + int(math.log10(max(ratios)))), 16)
