"""Find how much slow technical noise the light under a probe bears, before it unlocks or changes much."""

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.sections.questions.fluctuations import Source
from badcav_cli.config.tuning import source_tuning
from badcav_cli.config.value_ranges import in_range
from badcav_cli.quantities import State
from badcav_cli.solver_records import SolverOptions
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.verdicts.solve import solve
from badcav_cli.studies.sensitivities import tuned
from badcav_cli.sweep.evaluation.allan_total import STRONGEST

_RARE = 3.0  # standard deviations of the noise, at which the state must still be there
_TRIED = 16  # sizes of the noise, at most, for which the laser is solved
_DECADES = 5  # that they span, at most


def largest_harmless(config: Config, laser: Laser, state: State, source: Source, sizes: Reals) -> float:
    """Return about the largest of a noise's `sizes` (SI) that leaves a stable state like this one; or 0.

    The laser is solved with the noisy parameter three such sizes to either side, where its range allows that.
    """
    place = config.place()
    tuning = source_tuning(config, config.resolve(place), source)

    def survives(step: float) -> bool:
        nudges = {} if source.tunes else {source.name: np.array([step])}
        if not in_range(config, config.resolve(place, nudges)):
            return True
        moved = next(config.lasers(place, nudges))[1] if nudges else laser
        states = solve(tuned(moved, tuning, step), SolverOptions(noise=False)).states
        changes = states["photons"][states["unstable"] == 0] / state.photons - 1
        return bool(np.any(np.abs(changes) < _RARE * STRONGEST))

    if not (largest := float(sizes.max())):
        return 0.0
    tried = np.unique(np.geomspace(max(sizes.min(), largest / 10**_DECADES), largest, _TRIED))[::-1].tolist()
    return float(next((size for size in tried if survives(_RARE * size) and survives(-_RARE * size)), 0.0))
