"""Put a sweep's result into words, for the commands that sum one up."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.grid import Axis, grid_point
from badcav_cli.config.load import restore_config
from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.config.numbers.units import in_hertz, parse_unit, power_unit
from badcav_cli.results.sweep_result import Result
from badcav_cli.solver_records import Status
from badcav_cli.steady.domains import Domain
from badcav_cli.steady.verdicts.point_report import explain_reason


def columns(rows: Iterable[Sequence[str]], indent: str = "  ") -> Iterator[str]:
    """Yield the rows of a table as lines of text, with the columns aligned to the left."""
    table = list(rows)
    widths = [max(len(row[k]) for row in table) for k in range(len(table[0]))] if table else []
    for row in table:
        yield (
            indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        ).rstrip()


def watts(power: float) -> str:
    if math.isnan(power):
        return "unknown (no `frequency`)"
    size, unit = power_unit(power)
    return f"{power / size:.6g} {unit}"


def display_unit(units: str, size: float) -> tuple[float, str]:
    """Choose a readable unit for values of about this `size`, given in the SI `units`, such as "W".

    Return (the SI value of one such unit, its name), as (1e-12, "pW"). Rates in s⁻¹ get a multiple of Hz,
    where 1 Hz is 2π s⁻¹.
    """
    if units == "W":
        return power_unit(size)
    if units != "s-1":
        return 1.0, units.strip("1")
    unit = in_hertz(size).split()[-1]
    return parse_unit(unit.replace("µ", "u")).to_si(1), unit


def to_error(value: float, error: float) -> str:
    """Format `value` as text, rounded to the decimal place of the second significant digit of `error`."""
    digits = 2 + math.floor(math.log10(abs(np.nan_to_num(value)) or error)) - math.floor(math.log10(error))
    return f"{value:#.{min(max(digits, 1), 12)}g}".replace(".e", "e").rstrip(".")


def digits_apart(values: Reals, least: int) -> int:
    """Return how many significant digits, and at least `least`, tell each of these values from the next."""
    ordered = np.unique(values)
    sizes = np.maximum(np.abs(ordered[:-1]), np.abs(ordered[1:]))
    needed = np.floor(np.log10(sizes)) - np.floor(np.log10(np.diff(ordered)) + 1e-6) + 2
    return int(min(needed.max(initial=least), 17))


def _place_words(axes: Sequence[Axis], at: Mapping[str, float]) -> str:
    """Write a point of the grid, as " at w = 5 s⁻¹", with units and enough digits to tell it from others."""
    values = (
        f"{axis.name} = {axis.as_typed(np.array(at[axis.name])):.{digits_apart(axis.values, 6)}g} "
        f"{typeset(axis.typed or axis.units)}".rstrip()
        for axis in axes
    )
    return f" at {', '.join(values)}" if at else ""


def chance_lines(result: Result) -> Iterator[str]:
    if np.isfinite(chances := result.data.get("stable_chance", np.array(np.nan))).any():
        likely, open_ = np.sum(chances > 0.84), np.sum((chances >= 0.16) & (chances <= 0.84))
        yield (
            f"Within [uncertainty], a stable state is likely at {likely:,} points, "
            f"and in question at {open_:,}."
        )


def domain_lines(result: Result) -> Iterator[str]:
    counts, pending = result.counts(), int(np.sum(result.data["status"] == Status.PENDING))
    counts = {
        label: left for label, count in counts.items() if (left := count - pending * (label == "unknown"))
    }
    if "sequence_run" in result.data:
        yield "Before the first step, the steady states are:"
    elif "pulse_run" in result.data:
        yield "Without the pulse, the steady states are:"
    width = len(f"{max(counts.values(), default=0):,}")
    yield from columns(
        (label, f"{count:,}".rjust(width), result.meanings()[Domain[label]])
        for label, count in counts.items()
    )
    for reason in np.unique(result.data["reason"][result.data["reason"] > 0]):
        flat = np.flatnonzero(result.data["reason"].reshape(-1) == reason)
        status = Status(result.data["status"].reshape(-1)[flat[0]]).name.capitalize()
        first = grid_point(result.axes, flat[0])
        why = explain_reason(restore_config(result.config).laser(first), reason)
        yield f"{status}: {len(flat):,}, the first{_place_words(result.axes, first)}: {why}."
    if result.boundaries:
        boundaries = result.boundaries
        failed = f", of which {boundaries.failed:,} failed" if boundaries.failed else ""
        cost = f"{len(boundaries.samples):,} more verdicts{failed}"
        yield f"Boundaries: {len(boundaries.points):,} points, from {cost}."
        if len(unknown := boundaries.samples[boundaries.domains == Domain.unknown]):
            place = dict(zip((axis.name for axis in result.axes), unknown[0].tolist(), strict=True))
            where = _place_words(result.axes, place)
            yield f"Off the grid, {len(unknown):,} have no verdict, the first{where}."


def time_words(seconds: float) -> str:
    size, unit = (3600, "h") if seconds > 7200 else (60, "min") if seconds > 120 else (1, "s")
    return f"{float(f'{seconds / size:.2g}'):,g} {unit}"


def linewidth_words(linewidth: float, allan: float) -> str:
    return in_hertz(linewidth) + (
        "" if math.isnan(allan) else f", for an Allan deviation of {allan:.3g} at 1 s"
    )


def best_lines(result: Result) -> Iterator[str]:
    if "sequence_run" in result.data:  # its steady states are only where it starts
        return
    if brightest := result.best_stable("power"):
        yield f"Brightest stable point: {watts(brightest[1])}{_place_words(result.axes, brightest[0])}."
    elif brightest := result.best_stable("photons"):
        yield f"Brightest stable point: {brightest[1]:.6g} photons{_place_words(result.axes, brightest[0])}."
    if narrowest := result.best_stable("linewidth", lowest=True):
        yield f"Narrowest stable point: {in_hertz(narrowest[1])}{_place_words(result.axes, narrowest[0])}."
        yield from _doubt_lines(result, "linewidth", "linewidth")
    if steadiest := result.best_stable("allan_total", lowest=True):
        yield (
            f"Lowest total Allan deviation{result.averaging_words}: "
            f"{steadiest[1]:.3g}{_place_words(result.axes, steadiest[0])}."
        )
        yield from _doubt_lines(result, "allan_total", "total")


def _doubt_lines(result: Result, name: str, noun: str) -> Iterator[str]:
    if doubted := int(result.doubted(name).sum()):
        stable = int(np.sum(result.data["unstable"] == 0))
        yield f"That leaves out {doubted:,} of {stable:,} stable states, for whose {noun} no theory holds."


def dynamics_lines(result: Result) -> Iterator[str]:
    if not (counts := result.behaviours()):
        return
    yield "Switched on from the dark:"
    width = len(f"{max(counts.values()):,}")
    yield from columns((name.replace("_", " "), f"{count:,}".rjust(width)) for name, count in counts.items())
    for marked, what in (
        (result.misses_stable_state(), "With a stable state that the light does not reach: {}."),
        (
            result.data.get("below_spontaneous", 0) == 1,
            "The light falls below spontaneous emission, so real pulses come sooner: {}.",
        ),
        (result.data["run_duration"] == 0, "Failed runs: {}. `badcav evolve` there says why."),
    ):
        if len(flat := np.flatnonzero(marked)):
            first = grid_point(result.axes, flat[0])
            yield what.format(f"{len(flat):,}, the first{_place_words(result.axes, first)}")


def pulse_lines(result: Result) -> Iterator[str]:
    if "pulse_run" not in result.data:
        return
    peaks, runs = result.data["peak_photons"], result.data["pulse_run"]
    yield f"Pulses: {np.sum(peaks > 0):,} of {np.sum(runs > 0):,} points fire one."
    if np.any(peaks > 0):
        flat = int(np.nanargmax(peaks))
        where = _place_words(result.axes, grid_point(result.axes, flat))
        delay = result.data["pulse_delay"].flat[flat]
        yield f"The highest has {peaks.flat[flat]:.6g} photons after {delay:.4g} s{where}."
    if len(weak := np.flatnonzero(np.isnan(peaks) & (result.data["pulse_width"] > 0))):
        where = _place_words(result.axes, grid_point(result.axes, weak[0]))
        yield f"With noise, {len(weak):,} more are too weak or too late for statistics, the first{where}."
    if len(failed := np.flatnonzero(runs == 0)):
        where = _place_words(result.axes, grid_point(result.axes, failed[0]))
        yield f"Failed runs: {len(failed):,}, the first{where}. `badcav evolve` there says why."


def sequence_lines(result: Result) -> Iterator[str]:
    if "sequence_run" not in result.data:
        return
    runs, names = result.data["sequence_run"], result.step_names
    yield f"Sequence: run at {np.sum(runs > 0):,} points."
    if np.any(runs > 0) and np.isfinite(excited := result.data["step_excited"][runs > 0, -1]).all():
        yield f"After {names[-1]}, the excited share is from {excited.min():.4g} to {excited.max():.4g}."
    if len(failed := np.flatnonzero(runs == 0)):
        where = _place_words(result.axes, grid_point(result.axes, failed[0]))
        yield f"Failed runs: {len(failed):,} points, the first{where}. `badcav evolve` there says why."


def unfinished_lines(result: Result) -> Iterator[str]:
    for what, count in result.missing.items():
        yield f"Unfinished: {count:,} of {result['status'].size:,} {what} are not yet computed."


def sweep_lines(result: Result) -> Iterator[str]:
    for lines in (
        domain_lines,
        best_lines,
        chance_lines,
        pulse_lines,
        sequence_lines,
        dynamics_lines,
        unfinished_lines,
    ):
        yield from lines(result)
