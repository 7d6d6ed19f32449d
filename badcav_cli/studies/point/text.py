"""Format the result of `badcav point` as text: each steady state, its stability and its sensitivities."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby

from badcav_cli.config.config import Config
from badcav_cli.config.numbers.dimensions import PURE, typeset
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.physics.sublevels import level_of
from badcav_cli.quantities import (
    BANDED,
    PER_POINT,
    PER_STATE,
    QUANTITIES,
    DetectedLight,
    Errors,
    Quantity,
    State,
)
from badcav_cli.steady.verdicts.point_report import PointReport
from badcav_cli.studies.derivatives import point_values
from badcav_cli.studies.sensitivities import length_note
from badcav_cli.studies.sweep_text import columns, display_unit, to_error, watts

_ROUNDING = 1e-8  # relative: a smaller error is only that of the solver


def point_lines(config: Config, report: PointReport) -> Iterator[str]:
    if report.status != "ok":
        yield f"Domain unknown ({report.status}): {report.reason}."
        return
    yield f"Domain {report.domain}: {report.meaning}."
    if report.domain == "none":
        yield _why_dark(config, report)
    if report.uncertainty:
        yield from _error_lines(report, report.uncertainty)
    yield (
        f"\nZero field{', without the probe' if config.laser().is_probed else ''}: "
        f"{_stability(report.zero_field_roots)}"
        + (" (each mode counts twice, for E and E*)" if report.zero_field_roots else "")
    )
    yield from columns(_root_rows(tuple(dict.fromkeys(report.zero_field_roots))))
    yield from _population_lines(report.zero_field_populations)
    if light := report.light:
        yield "\nWhat a detector sees, with spontaneous and thermal light:"
        yield from light_lines(light)
    elif report.domain == "none":
        yield "\nNo theory here holds for its faint light, so that has no numbers. Shots may give them."
    for k, state in enumerate(report.states):
        yield f"\nState {k}, {_kind(state)}: {_stability(state.roots)}"
        yield from columns([*_quantity_rows(state), *_root_rows(state.roots), *_ringing_rows(state)])
        yield from _population_lines(state.populations)
        if state.shifts:
            line = config.laser().cavity.frequency
            yield "\n  What moves its frequency from the unshifted line:"
            rows = (
                (name, in_hertz(shift), f"{shift / line:.3g}" if line > 0 else "")
                for name, shift in (state.shifts | {"in all": state.shift}).items()
            )
            yield from columns(rows, indent="    ")
        if state.sensitivities:
            yield "\n  Sensitivities, per SI unit of each parameter, and for a rise of 1%:"
            yield from columns(_sensitivity_rows(config, state), indent="    ")
            yield from _zero_within(config, state)
            if note := length_note(config, state):
                yield f"    {note}"


def _error_lines(report: PointReport, errors: Errors) -> Iterator[str]:
    """Yield lines of text on how the parameters' uncertainties affect one point's results.

    They give the chance that a stable state exists, and a table of the brightest stable state's quantities
    with their errors.
    """
    chance = "not known" if math.isnan(errors.stable_chance) else f"{errors.stable_chance:.1%}"
    yield (
        f"\nWithin [uncertainty], the chance of a stable state is {chance}, from {errors.samples:,} samples."
    )
    stable = [state for state in report.states if not state.unstable]
    own = vars(max(stable, key=lambda state: state.photons)) if stable else {}
    own = own | {
        f"light_{name}": value for name, value in (vars(report.light) if report.light else {}).items()
    }
    rows = []
    for name in (name for name in BANDED if name != "linear_linewidth"):
        if (one := getattr(errors, name)) and one.error > _ROUNDING * abs(one.interval[0]):
            size, unit = display_unit(QUANTITIES[name].units, max(map(abs, one.interval)))
            value = math.nan if own.get(name) is None else own[name]
            low, high, centre = (
                to_error(number / size, one.error / size) for number in (*one.interval, value)
            )
            text = f"{'' if math.isnan(value) else centre} ± {one.error / size:.2g} {unit}"
            if value < one.interval[0] or value > one.interval[1]:  # as beside a threshold; ± would mislead
                text = f"{value / size:.4g} {unit}".strip() + ", outside:"
            rows.append((name, text.strip(), f"{low} to {high} {unit}"))
    yield from columns([("", "value ± error", "central 68%"), *rows]) if rows else ()


def light_lines(light: DetectedLight) -> Iterator[str]:
    yield from columns(
        _rows((name, PER_POINT[f"light_{name}"], value) for name, value in vars(light).items())
    )


def _kind(state: State) -> str:
    return (
        "at the probe's frequency" if state.is_probed else "line-centred" if state.delta == 0 else "detuned"
    )


def _quantity_rows(state: State) -> Iterator[tuple[str, str, str]]:
    """Yield a table row of text, (name, value with its unit, meaning), for each quantity of a steady state.

    Quantities that describe its stability roots are left out, since they are printed separately.
    """
    shown = (
        name for name in PER_STATE if name != "linear_linewidth" or state.linear_linewidth != state.linewidth
    )
    return _rows((name, PER_STATE[name], getattr(state, name)) for name in shown)


def _rows(values: Iterable[tuple[str, Quantity, float | None]]) -> Iterator[tuple[str, str, str]]:
    """Yield a table row of text, (name, value with its unit, meaning), for each real quantity with a value.

    `values` holds (name, the quantity's definition, its value in SI). A missing power is shown as unknown.
    """
    for name, quantity, value in values:
        value = math.nan if value is None else value
        if quantity.units == "W":
            yield name, watts(value), quantity.long_name
        elif quantity.dtype == "float64" and quantity.option != "modes" and not math.isnan(value):
            rate = quantity.units == "s-1"
            yield (
                name,
                f"{value:.6g} {typeset(quantity.units)}".rstrip(),
                quantity.long_name + (f": {in_hertz(value)}" if rate else ""),
            )


def _ringing_rows(state: State) -> Iterator[tuple[str, str, str]]:
    if pair := state.ringing:
        meaning = f"at {in_hertz(pair.imag)}, decaying e-fold in {-1 / pair.real:.3g} s"
        yield "ringing", f"{pair.real:.7g} ± {pair.imag:.7g}i s⁻¹", meaning
    elif state.unstable == 0:
        yield (
            "ringing",
            "none",
            "no root stands clear of the atoms' own modes; `badcav noise` shows any broad resonance",
        )


def _why_dark(config: Config, report: PointReport) -> str:
    atom, ratio, shares = config.atom_at(), report.gain_over_loss, report.zero_field_populations
    if config.laser().medium.pumping == 0 or ratio is None:
        return "Nothing pumps the atoms into an upper level."
    if ratio <= 0:
        gain = (
            f"The atoms absorb: the gain is {ratio:.3g} of the loss" if ratio < -1e-12 else "There is no gain"
        )
    else:
        gain = f"The gain is {ratio:.3g} of the loss"
        gain += ", but the cavity is too far from the line" if ratio > 1 else ""
    lasing = {atom.scheme.names[level] for line in atom.scheme.lines for level in line}
    lasing_levels, idle = set(map(level_of, lasing)), defaultdict[str, float](float)
    for name in shares.keys() - lasing:
        idle[name if level_of(name) in lasing_levels else level_of(name)] += shares[name]
    if sum(idle.values()) < 0.5:
        return f"{gain}."
    fullest = max(sorted(idle), key=lambda name: idle[name])
    return f"{gain}. {idle[fullest]:.1%} of the atoms end up in {fullest}, which is not a lasing level."


def _population_lines(shares: dict[str, float]) -> Iterator[str]:
    """Yield a line of text for each level: its share of the atoms, and its sublevels' in order of m.

    `shares` maps each sublevel's name to its population.
    """
    levels = [(name, list(group)) for name, group in groupby(shares, level_of)]
    rows = []
    for name, members in levels:
        first, last = (sublevel[len(name) + 1 : -1] for sublevel in (members[0], members[-1]))
        parts = f"m = {first} to {last}: " + " ".join(f"{shares[member]:.3g}" for member in members)
        total = sum(shares[member] for member in members)
        rows.append(
            (
                f"share in {name if len(members) > 1 else members[0]}",
                f"{total:.6g}",
                parts if len(members) > 1 else "",
            )
        )
    yield from columns(rows)


def _zero_within(config: Config, state: State) -> Iterator[str]:
    values = point_values(config)
    errors = [
        s.frequency_error * abs(values[name]) for name, s in state.sensitivities.items() if s.frequency == 0
    ]
    if any(errors):
        yield f"    Each 0 Hz is zero within {0.01 * max(errors) / (2 * math.pi):.1g} Hz."


def _stability(roots: tuple[complex, ...]) -> str:
    return f"unstable, with {len(roots)} growing root{'s' if len(roots) > 1 else ''}" if roots else "stable"


def _root_rows(roots: tuple[complex, ...]) -> Iterator[tuple[str, str, str]]:
    for root in roots:
        if root.imag >= 0:
            turning = f", oscillating at {in_hertz(root.imag)}" if root.imag else ""
            value = f"{root.real:.7g} ± {root.imag:.7g}i" if root.imag else f"{root.real:.7g}"
            yield "root", f"{value} s⁻¹", f"grows e-fold in {1 / root.real:.3g} s{turning}"


def _sensitivity_rows(config: Config, state: State) -> Iterator[tuple[str, ...]]:
    values, known = point_values(config), state.power > 0
    yield (
        "parameter",
        "dω/dp (s⁻¹)",
        "dP/dp (W)" if known else "d(photons)/dp",
        "1%: frequency",
        "1%: power" if known else "1%: photons",
    )
    for name, slope in state.sensitivities.items():
        step = 0.01 * abs(values[name]) * (name != "frequency")  # 1% of the line is far from linear
        output, level = (slope.power, state.power) if known else (slope.photons, state.photons)
        budget = (
            (in_hertz(slope.frequency * step), f"{100 * output * step / level:+.3g}%") if step else ("", "")
        )
        cells = (f"{slope.frequency:.5g}", f"{output:.5g}", *budget)
        unit = typeset(config.dimensions.get(name, PURE).si)
        yield (
            name + (f" ({unit})" if unit else ""),
            *("undefined" if "nan" in cell else cell for cell in cells),
        )
