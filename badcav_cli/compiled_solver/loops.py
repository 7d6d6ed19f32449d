"""Find steady states, count their unstable roots and evaluate the atoms' response, in compiled loops.

Each loop runs over many points of a sweep, or over many states.
"""

import math

import numpy as np

from badcav_cli.arrays import Complexes, Records
from badcav_cli.compiled_solver.batch import Batch, laser_at, line_reach, net_gain, same_atoms
from badcav_cli.compiled_solver.fluorescence import (
    force_spectrum,
    load_fluorescence,
)
from badcav_cli.compiled_solver.gain import (
    is_symmetric,
    keep_own_poles,
    linearise,
    photons_at,
)
from badcav_cli.compiled_solver.kinds_of_atoms import atom_of, load_kinds
from badcav_cli.compiled_solver.response import CompiledResponse, characteristic, response_matrix
from badcav_cli.compiled_solver.root_count import (
    count_state,
    count_zero_field,
)
from badcav_cli.compiled_solver.state_search import MOST_STATES, SearchProblem, find_states
from badcav_cli.compiled_solver.workspace import Workspace
from badcav_cli.jit.complex_arithmetic import cross, norm2, times
from badcav_cli.jit.entries import entry
from badcav_cli.jit.kernels import kernel
from badcav_cli.numerics.winding_number import nearest_zero
from badcav_cli.physics.lineshape import extent
from badcav_cli.solver_records import DONE, NO_DARK_STATE

_LINE_CENTRED = 1e-10  # linewidths; a δ below this is rounding
_PROBE = 0.31 + 0.83j  # times the slowest rate: a λ of no special kind
_SAME_D_SQUARED = 1e-16  # relative, squared: mirror images share a count if D agrees to eight digits
_NO_TABLE = np.zeros((0, 0), complex)  # empty frequencies or slopes, for a call that only counts roots
_NO_MATRICES = np.zeros((0, 0, 2, 2), complex)  # empty responses or forces, for the same call


@entry
def find_steady_states(
    batch: Batch, work: Workspace, step_refinement: float, first: int, points: Records, states: Records
) -> tuple[int, int]:
    """Find the steady states of the batch's points from index `first` on, while `states` has room for them.

    Return (the next point to search, the number of states written). `points` gets the atoms' typical rates
    and the zero field's count of unstable roots. A point with a probe gets these too, but is not searched.
    `step_refinement` ≥ 1 shrinks every step.
    """
    kinds = work.kinds
    filled, loaded, sound, mirrored = 0, -1, False, False
    for point in range(first, len(points)):
        if filled + 2 * MOST_STATES > len(states):
            return point, filled
        out, numbers, laser = points[point], batch.numbers[point], laser_at(batch, point)
        out["root_distance"], out["probed"] = math.inf, laser.probed
        if numbers["most_photons"] == 0.0 and not laser.probed:  # without a pump, excitation can only fall
            continue
        if not same_atoms(batch, point, loaded):
            loaded, sound = point, load_kinds(kinds, batch.terms[point])
            keep_own_poles(work.pole_cache, batch.terms[point], batch.shares[point])
            mirrored = sound and is_symmetric(laser, kinds, work.pole_cache)
        if not sound:
            out["reason"] = NO_DARK_STATE
            continue
        out["saturation"], out["damping"] = kinds.scales[0]["saturation"], kinds.scales[0]["linewidth"]
        out["slowest"], out["rabi"] = kinds.scales[0]["slowest"], kinds.scales[0]["rabi"]
        out["line_reach"] = line_reach(laser, kinds) - 0.7 * extent(laser.lineshape)
        if kinds.scales[0]["rabi"] == 0.0 or numbers["most_photons"] == 0.0:
            continue
        out["reason"], out["zero_field_unstable"], node_count = count_zero_field(
            laser, kinds, work.pole_cache, work.nodes, step_refinement
        )
        if out["reason"] != DONE:
            continue
        out["root_distance"] = nearest_zero(work.nodes, node_count)[0]
        if laser.probed:
            continue
        symmetric = mirrored and numbers["symmetric"] and laser.detuning == 0.0
        problem = SearchProblem(
            laser, kinds, work.pole_cache, work.steady, work.search, symmetric, step_refinement
        )
        out["reason"], count = find_states(problem, numbers["most_photons"])
        filled = _record_states(problem, count, point, states, filled)
    return len(points), filled


@kernel
def _record_states(problem: SearchProblem, count: int, point: int, states: Records, filled: int) -> int:
    """Append the `count` zeros of the net gain found at this `point` to `states`, from row `filled` on.

    Zeros without photons are skipped. A symmetric laser also gets each state's twin at the opposite shift.
    Return the new number of filled rows.
    """
    found, detuning = problem.work.found, problem.laser.detuning
    for k in range(count):
        x = found[k, 0]
        if abs(x + detuning) < _LINE_CENTRED * problem.kinds.scales[0]["linewidth"]:
            x = -detuning  # δ is exactly 0, by a symmetry that was not tested for
        copies = 0 if found[k, 1] <= 0.0 else 2 if problem.symmetric and x != 0.0 else 1
        for copy in range(copies):
            state = states[filled]
            state["point"], state["shift"] = point, (x if copy else 0.0 - x)
            state["photons"], state["pulling"] = photons_at(problem.kinds, found[k, 1]), found[k, 2]
            filled += 1
    return filled


def count_unstable_roots(batch: Batch, work: Workspace, step_refinement: float, states: Records) -> None:
    examine_states(batch, work, step_refinement, states, _NO_TABLE, _NO_TABLE, _NO_MATRICES, _NO_MATRICES)


@entry
def examine_states(
    batch: Batch,
    work: Workspace,
    step_refinement: float,
    states: Records,
    frequencies: Complexes,
    slopes: Complexes,
    responses: Complexes,
    forces: Complexes,
) -> None:
    """Evaluate the medium at each steady state or, if `slopes` is empty, count each state's unstable roots.

    Counts go into `states`. Otherwise `slopes` gets the susceptibility χ and its derivatives, and `responses`
    and `forces` get the atoms' response and noise at the `frequencies` λ, as 2 × 2 matrices on the field's
    quadratures. One function does both, because two would take longer to compile.
    """
    if len(slopes):
        _evaluate(batch, work, states, frequencies, slopes, responses, forces)
    else:
        _count(batch, work, step_refinement, states)


@kernel
def _count(batch: Batch, work: Workspace, step_refinement: float, states: Records) -> None:
    """Write into each state its number of unstable roots, and its root nearest to the imaginary axis.

    A state's `reason` becomes DONE, or the code for why its count failed.
    """
    loaded, probe_before = -1, 0j
    for k in range(len(states)):
        state, before = states[k], states[max(k - 1, 0)]
        if not same_atoms(batch, state["point"], loaded):
            loaded = state["point"]
            load_kinds(work.kinds, batch.terms[loaded])
        response, slopes = _response_of(batch, work, state, True)
        if state["shift"] != 0.0 and not response.laser.probed:
            # Mirror images share their count only if D itself agrees.
            scale = work.kinds.scales[0]["slowest"]
            probe, earlier = characteristic(response, times(scale, _PROBE)), probe_before
            probe_before = probe
            twin = k > 0 and before["point"] == state["point"] and before["shift"] == -state["shift"]
            twin = twin and before["photons"] == state["photons"]
            if twin and norm2(probe - earlier) < _SAME_D_SQUARED * norm2(probe):
                state["reason"], state["unstable"] = before["reason"], before["unstable"]
                state["root_distance"] = before["root_distance"]
                state["nearest_frequency"] = before["nearest_frequency"]
                continue
        state["reason"], state["unstable"], node_count = count_state(
            response, _at_origin(response, slopes), work.tracker, work.nodes, step_refinement
        )
        state["root_distance"], state["nearest_frequency"] = nearest_zero(work.nodes, node_count)


@kernel
def _evaluate(
    batch: Batch,
    work: Workspace,
    states: Records,
    frequencies: Complexes,
    slopes: Complexes,
    responses: Complexes,
    forces: Complexes,
) -> None:
    """Compute the atoms' susceptibility χ, response and noise at each state, for its row of `frequencies` λ.

    `slopes` gets (χ, ∂χ/∂shift, ∂χ/∂photons). `responses` gets the response to a disturbance exp(λt) of the
    field, and `forces` the spectrum of the atoms' random force on it. These two have the shape
    (states, λ, 2, 2), and are skipped if their λ axis is empty.
    """
    loaded = -1
    for k in range(len(states)):
        point = states[k]["point"]
        if not same_atoms(batch, point, loaded):
            loaded = point
            load_kinds(work.kinds, batch.terms[point])
            if forces.shape[1] > 0:
                load_fluorescence(atom_of(work.kinds, 0), work.fluorescence)
        # The noise in the dark needs only χ.
        with_saturation = states[k]["photons"] != 0.0 or forces.shape[1] == 0
        response, (value, by_x, by_photons) = _response_of(batch, work, states[k], with_saturation)
        slopes[k, 0], slopes[k, 1], slopes[k, 2] = value, -by_x, by_photons
        for j in range(responses.shape[1]):
            matrix = responses[k, j]
            if math.isfinite(frequencies[k, j].real):
                matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1] = response_matrix(
                    response, frequencies[k, j]
                )
        for j in range(forces.shape[1]):
            loss_rate = batch.terms[point, 0, batch.terms.shape[2] - 1]
            force = forces[k, j]
            force_spectrum(response, work.fluorescence, loss_rate, frequencies[k, j], force)
            force[0, 0], force[1, 1] = 2.0 * force[0, 0].real, 2.0 * force[1, 1].real  # with its adjoint
            force[0, 1] += force[1, 0].conjugate()
            force[1, 0] = force[0, 1].conjugate()


@kernel
def _response_of(
    batch: Batch, work: Workspace, state: np.void, with_saturation: bool
) -> tuple[CompiledResponse, tuple[complex, complex, complex]]:
    """Linearise the atoms about a steady state. Return (its `CompiledResponse`, (χ, ∂χ/∂x, ∂χ/∂photons)).

    χ is the susceptibility, and x = −shift. `load_kinds` must have been called for the state's point.
    """
    laser, x, photons = laser_at(batch, int(state["point"])), -state["shift"], state["photons"]
    slopes = linearise(laser, work.kinds, work.steady, x, photons, with_saturation)
    return CompiledResponse(
        laser, work.kinds, work.steady, x, photons, slopes[0], work.poles, work.saturating, work.corner
    ), slopes


@kernel
def _at_origin(response: CompiledResponse, slopes: tuple[complex, complex, complex]) -> float:
    """Return the limit at λ = 0 of a state's characteristic function, whose roots are its growth rates.

    With the net gain g, the field E and the cavity's detuning δ from the light, that limit is
    det ∂(Re g, Im g)/∂(ln E, δ) or, with a probe, det ∂(gE)/∂E. `slopes` is (χ, ∂χ/∂δ, ∂χ/∂photons), for the
    atoms' susceptibility χ.
    """
    by_field = 2.0 * response.photons * slopes[2]
    if not response.laser.probed:
        return cross(by_field, slopes[1] - 1j)
    g = net_gain(response.laser, slopes[0], response.x)
    return cross(g + by_field, 1j * g)
