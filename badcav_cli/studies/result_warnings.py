"""Collect the warnings that the reader of a result should see."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from badcav_cli.config.grid import grid_point, place_words
from badcav_cli.config.load import restore_config
from badcav_cli.config.sections.questions.solver import too_few_bins
from badcav_cli.config.validate import slips
from badcav_cli.quantities import PER_STATE, State
from badcav_cli.results.sweep_result import Result
from badcav_cli.results.trace_result import Evolution

_MORE_BINS = 6  # the first format version whose solver took more bins where too few were given


def warnings_of(content: Result | Evolution) -> list[str]:
    """Return the warnings for the reader of a sweep or a trace: those stored in it, and any found now.

    An unfinished result, or one from an older badcav, may not have stored them all.
    """
    found = [f"its config is refused today: {slip}" for slip in slips(restore_config(content.config))]
    if isinstance(content, Evolution):
        found += content.shots.warnings if content.shots else ()
    else:
        found += review_sweep(content)
    return list(dict.fromkeys([*content.warnings, *found]))


def review_sweep(result: Result) -> Iterator[str]:
    if result.failed:
        yield f"{result.failed:,} points have no verdict, or no run in time, through a failure."
    if result.too_few_bins and int(result.attributes.get("format_version", _MORE_BINS)) < _MORE_BINS:
        yield "it was computed with too few `bins`, so its verdicts may be wrong. Run it again."
    elif result.too_few_bins:
        yield too_few_bins(result.too_few_bins)
    if len(noisy := np.flatnonzero(result.data.get("needs_noise", 0) == 1)):
        where = place_words(result.axes, grid_point(result.axes, noisy[0]))
        yield (
            f"some steps have no numbers at {len(noisy):,} points, the first{where}: "
            "noise would change them. Add --shots."
        )
    if "sequence_run" in result.data:  # its steady states are only where it starts
        return
    for name, noun in (("linewidth", "linewidth"), ("allan_total", "total Allan deviation")):
        if name in result.data and result.doubted(name).any() and not result.best_stable(name):
            yield f"no theory holds for the {noun} of any stable state. `badcav point` says why."
    if steadiest := result.best_stable("allan_total", lowest=True):
        yield from _hidden_noise(result, *steadiest)


def _hidden_noise(result: Result, at: dict[str, float], total: float) -> Iterator[str]:
    """Yield a warning if, at a sweep's steadiest point, a noise source has no first-order effect on ω.

    Symmetry often causes that, and a real laser's frequency ω may then be noisier. `total` is the sweep's
    lowest Allan deviation, technical noise included, and `at` holds the axes' values at that point.
    """
    from badcav_cli.studies.noise_budget import hidden_sources, second_order_note

    config = restore_config(result.config)
    index = tuple(int(np.argmax(axis.values == at[axis.name])) for axis in result.axes)
    index += (int(np.argmax(result.data["allan_total"][index] == total)),)
    state = State(**{name: result.data[name][index].item() for name in PER_STATE if name in result.data})
    axes = tuple(replace(axis, values=np.array([at[axis.name]])) for axis in config.axes)
    if hidden := hidden_sources(replace(config, axes=axes), state):
        yield second_order_note(hidden)
