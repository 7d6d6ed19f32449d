"""Draw the parameters of `[shots] vary`, which differ from one shot (a run with noise) to the next."""

import functools
from collections.abc import Mapping

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.config.value_ranges import check_points, scattered
from badcav_cli.errors import InputError

SAME = 1e-12  # relative: numbers that differ by less are unchanged
_NEARLY_MOST = np.array([[2.0]])  # standard deviations, which one shot in 44 exceeds


def varied(config: Config, at: Mapping[str, float] | None, seed: int, count: int = limits.SHOTS) -> Values:
    """Draw the parameters listed in `[shots] vary` at random, once for each of `count` shots (noisy runs).

    `at` holds the SI values of the grid's axes at one point. Return the SI values of those axes and of the
    drawn parameters, by name, each of shape (count,).
    """
    section = config.section(ShotsSection)
    assert section and section.vary
    normals = _normals(seed, len(section.vary.sizes))[:count]
    given = scattered(config, section.vary, config.place(at), normals)
    return dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))


def check_draw(config: Config, draws: Values, number: int) -> None:
    """Raise InputError if the random parameters of one shot (noisy run) put any value out of its range.

    `draws` holds each parameter's SI values by name, one for each shot, and `number` is the shot's index.
    """
    try:
        check_points(config, {name: column[number : number + 1] for name, column in draws.items()})
    except InputError as error:
        fix = "Make `vary` smaller, or write { relative = … }, which keeps the sign."
        raise InputError(f"shots.vary draws a value out of range, in shot {number}: {error} {fix}") from None


def nearly_most_atoms(config: Config, at: Mapping[str, float] | None) -> float | None:
    """Return the atom number two standard deviations above `n_atoms`, which few shots (noisy runs) exceed.

    `at` holds the axes' values at the point. Return None unless `[shots] vary` draws only `n_atoms`, and no
    other number of the laser depends on it.
    """
    section, place = config.section(ShotsSection), config.place(at)
    assert section and section.vary
    if list(section.vary.sizes) != ["n_atoms"] or config.names.is_given("flux"):
        return None
    old, new = (
        config.resolve(given) for given in (place, scattered(config, section.vary, place, _NEARLY_MOST))
    )
    reads = [*config.read_by_laser, *config.names.words_in("sequence", "fluctuations")]
    changed = [name for name in reads if name in old and differ(old[name], new[name])]
    return float(new["n_atoms"].item()) if changed == ["n_atoms"] else None


@functools.lru_cache(maxsize=1)
def _normals(seed: int, count: int) -> Reals:
    """Return `count` standard normal numbers for each shot (noisy run), in shape (`limits.SHOTS`, `count`).

    They are drawn for the most shots allowed, so a shot's numbers do not depend on how many shots are run.
    """
    return np.random.default_rng(seed).standard_normal((count, limits.SHOTS)).T


def differ(old: Reals, new: Reals) -> bool:
    """Tell whether noise has changed a number by more than rounding."""
    return not np.allclose(old, new, SAME, 0, equal_nan=True)
