"""Format the result of `badcav orbits` as text: the branches of periodic orbits, and their bifurcations."""

import itertools
from collections.abc import Iterable, Iterator

from badcav_cli.config.grid import Axis
from badcav_cli.config.numbers.dimensions import typeset
from badcav_cli.studies.orbits.orbits import Orbit, Orbits
from badcav_cli.studies.sweep_text import columns
from badcav_cli.studies.window.oscillating_edges import ONSETS


def orbit_lines(axis: Axis, found: Orbits) -> Iterator[str]:
    def words(value: float) -> str:
        return axis.in_words(value) if axis.typed else f"{value:.6g} {typeset(axis.units)}".rstrip()

    def table(orbits: Iterable[Orbit]) -> Iterator[str]:
        rows = [
            (
                words(one.at),
                f"{one.period:.6g}",
                f"{one.min_photons:.5g} to {one.max_photons:.5g}",
                f"{one.multiplier:.5g}",
                "; ".join([f"unstable ({one.unstable})" if one.unstable else "stable", *one.faults]),
            )
            for one in orbits
        ]
        yield from columns([(axis.name, "period [s]", "photons", "multiplier", ""), *rows] if rows else [])

    if not found.branches:
        yield f"No state starts to oscillate along {axis.name}, so no orbit is born. Others may still exist."
        return
    for branch in found.branches:
        kind = (
            f"is {branch.onset}: {ONSETS[branch.onset]}"
            if branch.onset
            else "could not be told to be soft or hard"
        )
        yield f"The edge at {axis.name} = {words(branch.edge)} {kind}."
        stretches = (
            list(run) for _, run in itertools.groupby(branch.orbits, lambda one: (one.unstable, one.faults))
        )
        yield from table(
            one for run in stretches for one in dict.fromkeys([run[0], run[len(run) // 2], run[-1]])
        )
        yield from (
            f"  At {words(one.at)}: {f'the branch ends, since {one.reason}' if one.reason else one.kind}."
            for one in branch.events
        )
    if found.orbits:
        yield "At the values that you asked for:"
        yield from table(found.orbits)
    yield from (
        f"Pulses can last beside a stable state from {words(low)} to {words(high)}."
        for low, high in found.coexisting
    )
    if not found.coexisting:
        yield "No lasting pulses were found beside a stable state, which does not prove that there are none."
    yield from (f"  {text}" for text in found.tried)
