"""Tabulate the laser's equations for compiled code, and solve the linear system of an implicit time step.

A state is an array (entries of ρ + 1, classes), where a class is a group of identical atoms. Each column
holds a class's density matrix ρ, with its optical coherences first. The last row starts with the cavity
field's Re E and Im E. Classes couple only through E, so the Jacobian is block diagonal with a border (an
arrowhead): each class is factored alone, and a 2 × 2 system is left. Loops over the classes vectorise.

A coefficient that varies in time is stored as its first value plus a constant times a curve in time.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Integers, Reals
from badcav_cli.dynamics.steppers.spontaneous_emission import Spontaneous, extra_field
from badcav_cli.jit.aligned_arrays import in_lanes, inner
from badcav_cli.jit.kernels import kernel
from badcav_cli.media.in_time.equations import Equations, Schedule

# What a term is multiplied by: 1, Re E, Im E or |E|²; or Re or Im of the rate at which faint light fades.
# The last two are Re and Im of the extra field that stands for spontaneous emission.
CONSTANT, REAL, IMAGINARY, INTENSITY, FADING, TURNING, EXTRA_REAL, EXTRA_IMAGINARY = range(8)
# The first curves: 1, κ/2, δ, Re and Im of the drive, and the least damping of an optical coherence.
ONE, LOSS, DELTA, DRIVE_REAL, DRIVE_IMAGINARY, DAMPING = range(6)
_INVERT = -1  # in place of an operation's last operand: invert the target
_SCALE = -2  # in the same place: multiply the target by the slot
_SAME_SHAPE = 10  # digits to which coefficients must vary alike to share a curve


class System(NamedTuple):
    # (terms, 5): row, column, factor, its slot in the LU, and curve. dy[row]/dt gains the product of the
    # factor, the curve, the coefficient and y[column].
    terms: Integers
    coefficients: Reals  # (terms, classes)
    emitters: Integers  # (emitters, 3): d(a quadrature of E)/dt gains Σ weight × y[entry] × a curve
    weights: Reals  # (emitters, classes)
    elimination: Integers  # (operations, 3): slot −= slot × slot. The diagonal has the first slots
    substitution: Integers  # (operations, 3): row −= slot × row
    share: Reals  # (classes,)
    edges: Reals  # of the pieces of time
    cubics: Reals  # (pieces, 4, curves), as `Schedule.cubics` gives them
    optical: int
    is_driven: bool  # by a probe, at any time
    field_per_coherence: float
    excited: Integers  # the rows that are populations of upper levels
    spontaneous: Spontaneous
    # (2,): the true photons over |E|², which differ while the light is faint, or −1 if the light is not
    # kept up; and 2δ/κ.
    of_the_step: Reals


class Factors(NamedTuple):
    lu: Reals  # (slots, classes); the diagonal is inverted
    coupled: Reals  # (2, size + 1, classes): the atoms' answer to each quadrature
    cavity: Reals  # (2, 2): the inverted Schur complement


def new_system(schedule: Schedule, spontaneous: Spontaneous) -> System:
    first, (changes, shapes) = schedule.first, _changes(schedule.nodes)
    size, (kinds, classes) = len(first.kinds[0].trace), first.atoms.shape
    order, kind = row_order(first), np.arange(kinds).repeat(classes)
    shift, u, ones = np.tile(first.shift, kinds), np.tile(first.mode.real, kinds), np.ones(len(kind))
    terms, coefficients, emitters, weights = [], [], [], []
    for curve, matrices in ((ONE, _matrices(first, first)), *enumerate(changes, DAMPING + 1)):
        dark, doppler, real, imaginary, saturation, output = matrices[..., order].swapaxes(0, 1)
        parts = {
            CONSTANT: [(dark, ones), (doppler, shift)],
            REAL: [(real, u)],
            IMAGINARY: [(imaginary, u)],
            INTENSITY: [(saturation, u**2)],
        }
        if spontaneous.extra:
            emits = np.abs(first.emitting).sum(axis=(0, 1))[:, order] > 0
            parts |= {EXTRA_REAL: [(real * emits, u)], EXTRA_IMAGINARY: [(imaginary * emits, u)]}
        if curve == ONE:
            turn = np.array([one.turn for one in first.kinds])
            parts |= {FADING: [((turn @ turn)[..., order], ones)], TURNING: [(turn[..., order], ones)]}
        for factor, part in parts.items():
            rows, columns = np.nonzero(np.any([matrix for matrix, _ in part], axis=(0, 1))[order])
            terms += [(i, j, factor, 0, curve) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)]
            coefficients.append(
                sum(matrix[:, order[rows], columns][kind].T * scale for matrix, scale in part)
            )
        rows, columns = np.nonzero(output.any(axis=0))
        emitters += [(i, j, curve) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)]
        weights.append(output[:, rows, columns][kind].T * first.atoms.ravel() * u)
    table = np.array(terms, np.int64)
    slot, elimination, substitution = _plan(size, frozenset(term[:2] for term in terms))
    table[:, 3] = slot[table[:, 0], table[:, 1]]
    curves = np.hstack([[_first_curves(equations) for equations in schedule.nodes], shapes])
    return System(
        table,
        in_lanes(np.vstack(coefficients)),
        np.array(emitters, np.int64).reshape(-1, 3),
        in_lanes(np.vstack(weights)),
        elimination,
        substitution,
        in_lanes(first.shown.ravel()),
        schedule.edges,
        schedule.cubics(curves),
        first.optical,
        bool(curves[:, DRIVE_REAL : DRIVE_IMAGINARY + 1].any()),
        max(equations.field_per_coherence for equations in schedule.nodes),
        np.flatnonzero(first.excited[order]),
        spontaneous,
        np.ones(2),
    )


def row_order(equations: Equations) -> Integers:
    """Return the indices that put the optical coherences first in ρ, as the implicit solver stores it."""
    return np.roll(np.arange(len(equations.kinds[0].trace)), equations.optical)


def _matrices(equations: Equations, first: Equations) -> Reals:
    """Stack the matrices that act on ρ for each kind of atom, in the shape (kinds, 6, n, n).

    n is the count of real numbers that store ρ. The six are: the evolution in the dark; the terms in the
    atom's shift Δ, in Re E, in Im E and in |E|²; and one whose first two rows give the emission into Re E and
    Im E, scaled by the number of atoms over that in `first`.
    """
    size = len(first.kinds[0].trace)
    found = np.zeros((len(first.kinds), 6, size, size))
    atoms = equations.atoms.sum(axis=1) / np.maximum(first.atoms.sum(axis=1), 1e-300)
    for matrices, kind, ratio in zip(found, equations.kinds, atoms, strict=True):
        matrices[0], matrices[1], matrices[2:4] = (
            kind.dark - equations.frame * kind.turn,
            kind.doppler,
            kind.driving,
        )
        matrices[5, :2] = ratio * kind.output
    if equations.saturation is not None:
        found[:, 4] = -np.diag(equations.saturation)
    return found


def _changes(nodes: Sequence[Equations]) -> tuple[Reals, Reals]:
    """Write the change of the equations in time as a sum of constant matrices, each times a curve in time.

    `nodes` are the equations at successive times, and the change counts from the first. Return (the matrices
    that act on ρ, by curve, kind of atom and term of the equations; the curves' values, of shape (nodes,
    curves)).
    """
    if len(nodes) == 1:
        return np.zeros(0), np.zeros((1, 0))
    first = _matrices(nodes[0], nodes[0])
    each = scipy.sparse.vstack(
        [scipy.sparse.coo_array((_matrices(one, nodes[0]) - first).reshape(1, -1)) for one in nodes], "csr"
    )
    table = each[:, (varying := np.unique(each.indices))].toarray()
    sizes = table[np.abs(table).argmax(axis=0), np.arange(len(varying))]
    _, chosen, curve = np.unique((table / sizes).round(_SAME_SHAPE) + 0.0, True, True, axis=1)
    changes = np.zeros((len(chosen), first.size))
    changes[curve.ravel(), varying] = sizes
    return changes.reshape(-1, *first.shape), (table / sizes)[:, chosen]


def _first_curves(equations: Equations) -> list[float]:
    damping = min(-kind.dark.diagonal()[-equations.optical :].max() for kind in equations.kinds)
    empty, drive = equations.empty_cavity, equations.drive
    return [1.0, empty.real, empty.imag, drive.real, drive.imag, damping]


@functools.lru_cache(maxsize=32)
def _plan(size: int, entries: frozenset[tuple[int, int]]) -> tuple[Integers, Integers, Integers]:
    """Plan the LU factorisation of a sparse size × size matrix whose non-zero (row, column) are `entries`.

    Return three tables: where each entry is stored in the packed LU, the operations that factor the matrix,
    and those that then solve with it. `System` gives their layout. The atoms' matrices are dissipative, so
    they need no pivoting.
    """
    filled = np.zeros((size, size), bool)
    filled[*np.array(list(entries)).T] = True
    for k in range(size):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k, k:])
    np.fill_diagonal(filled, False)
    slot = np.diag(np.arange(size))
    slot[filled] = size + np.arange(filled.sum())
    elimination, forward, back = [], [], []
    for k in range(size):
        below, right = (k + np.flatnonzero(line[k:]) for line in (filled[:, k], filled[k]))
        elimination += [(k, k, _INVERT), *((slot[i, k], k, _SCALE) for i in below)]
        elimination += [(slot[i, j], slot[i, k], slot[k, j]) for i in below for j in right]
        forward += [(k, slot[k, j], j) for j in np.flatnonzero(filled[k, :k])]
        back += [(k, k, _SCALE), *((k, slot[k, j], j) for j in right)]
    return slot, np.array(elimination, np.int64), np.array(forward + back[::-1], np.int64)


def new_factors(system: System, variables: Reals) -> Factors:
    slots = 1 + int(system.substitution[:, 1].max())
    lu, coupled = np.zeros((slots, variables.shape[1])), np.zeros((2, *variables.shape))
    return Factors(in_lanes(lu), in_lanes(coupled), np.zeros((2, 2)))


@kernel
def emission(system: System, curves: Reals, variables: Reals) -> tuple[float, float]:
    """Return (Re, Im) of the atoms' source term in dE/dt, where E is the cavity's field.

    `variables` is the laser's state, and `curves` are the present values of the time-dependent coefficients.
    """
    real = imaginary = 0.0
    for k in range(len(system.emitters)):
        total = curves[system.emitters[k, 2]] * inner(system.weights[k], variables[system.emitters[k, 1]])
        real, imaginary = (
            (real + total, imaginary) if system.emitters[k, 0] == 0 else (real, imaginary + total)
        )
    return real, imaginary


@kernel
def derivative(system: System, curves: Reals, variables: Reals, fading: complex, out: Reals) -> None:
    """Write d(state)/dt at the state `variables` into `out`, for light stored divided by exp(fading·t).

    `curves` are the present values of the coefficients that vary in time. Given their time derivatives
    instead, this writes the explicit ∂/∂t of d(state)/dt.
    """
    size = len(variables) - 1
    real, imaginary = variables[size, 0], variables[size, 1]
    tuned = complex(real, imaginary) * complex(1.0, system.of_the_step[1])
    extra = extra_field(system.spontaneous, tuned, system.of_the_step[0])[0]
    _clear(out)
    for k in range(len(system.terms)):
        factor = curves[system.terms[k, 4]] * _factor(system.terms[k, 2], real, imaginary, fading, extra)
        if factor != 0.0:
            _add_product(
                out[system.terms[k, 0]], factor, system.coefficients[k], variables[system.terms[k, 1]]
            )
    first, second = emission(system, curves, variables)
    loss, delta = curves[LOSS] + curves[ONE] * fading.real, curves[DELTA] + curves[ONE] * fading.imag
    out[size, 0] = curves[DRIVE_REAL] + first - loss * real + delta * imaginary
    out[size, 1] = curves[DRIVE_IMAGINARY] + second - loss * imaginary - delta * real


@kernel
def factorise(
    system: System, curves: Reals, work: Factors, variables: Reals, rate: float, fading: complex
) -> None:
    """Factor the matrix of an implicit time step, rate × identity − Jacobian, into `work` for `solve`.

    The Jacobian is that of `derivative`, at the same `curves`, `variables` and `fading`. `rate` is in s⁻¹.
    """
    size, lu = len(variables) - 1, work.lu
    for slot in range(len(lu)):
        for c in range(lu.shape[1]):
            lu[slot, c] = rate if slot < size else 0.0
    real, imaginary = variables[size, 0], variables[size, 1]
    tuning = complex(1.0, system.of_the_step[1])
    tuned = complex(real, imaginary) * tuning
    extra, ratio, ratio_slope = extra_field(system.spontaneous, tuned, system.of_the_step[0])
    _clear(work.coupled[0])
    _clear(work.coupled[1])
    for k in range(len(system.terms)):
        term, coefficients = system.terms[k], system.coefficients[k]
        curve, entry = curves[term[4]], lu[term[3]]
        factor = curve * _factor(term[2], real, imaginary, fading, extra)
        for c in range(len(entry) if factor != 0.0 else 0):
            entry[c] -= factor * coefficients[c]
        if REAL <= term[2] <= IMAGINARY:
            _add_product(work.coupled[term[2] - REAL, term[0]], curve, coefficients, variables[term[1]])
        for part in range(2 if term[2] == INTENSITY else 0):
            slope = 2.0 * curve * variables[size, part]
            _add_product(work.coupled[part, term[0]], slope, coefficients, variables[term[1]])
        for part in range(2 if term[2] >= EXTRA_REAL and ratio != 0.0 else 0):
            change = tuning * complex(1 - part, part)  # of the tuned field, with this quadrature
            change = change * ratio + tuned * (2.0 * ratio_slope * (tuned.conjugate() * change).real)
            slope = curve * (change.real if term[2] == EXTRA_REAL else change.imag)
            _add_product(work.coupled[part, term[0]], slope, coefficients, variables[term[1]])
    _operate(system.elimination, lu, lu)
    _operate(system.substitution, lu, work.coupled[0])
    _operate(system.substitution, lu, work.coupled[1])
    r11, r21 = emission(system, curves, work.coupled[0])
    r12, r22 = emission(system, curves, work.coupled[1])
    loss, delta = rate + curves[LOSS] + fading.real, curves[DELTA] + fading.imag
    a, b, c21, d = loss - r11, -delta - r12, delta - r21, loss - r22
    determinant = a * d - b * c21
    work.cavity[0, 0], work.cavity[0, 1] = d / determinant, -b / determinant
    work.cavity[1, 0], work.cavity[1, 1] = -c21 / determinant, a / determinant


@kernel
def solve(system: System, curves: Reals, work: Factors, vector: Reals) -> None:
    """Solve the linear system of an implicit time step, and overwrite its right-hand side `vector` with x.

    The system is (rate × identity − Jacobian)x = vector, whose matrix `factorise` has factored into `work`.
    """
    size = len(vector) - 1
    _operate(system.substitution, work.lu, vector)
    first, second = emission(system, curves, vector)
    first, second = first + vector[size, 0], second + vector[size, 1]
    real = work.cavity[0, 0] * first + work.cavity[0, 1] * second
    imaginary = work.cavity[1, 0] * first + work.cavity[1, 1] * second
    for i in range(size):
        for c in range(vector.shape[1]):
            vector[i, c] += real * work.coupled[0, i, c] + imaginary * work.coupled[1, i, c]
    vector[size, 0], vector[size, 1] = real, imaginary


@kernel
def mix(target: Reals, kept: float, source: Reals, added: float) -> None:
    """Set `target` to kept × target + added × source."""
    for i in range(target.shape[0]):
        for c in range(target.shape[1]):
            target[i, c] = (kept * target[i, c] if kept != 0.0 else 0.0) + added * source[i, c]


@kernel
def _factor(which: int, real: float, imaginary: float, fading: complex, extra: complex) -> float:
    if which >= EXTRA_REAL:
        return extra.real if which == EXTRA_REAL else extra.imag
    if which <= IMAGINARY:
        return 1.0 if which == CONSTANT else real if which == REAL else imaginary
    if which == INTENSITY:
        return real * real + imaginary * imaginary
    return fading.real if which == FADING else fading.imag


@kernel
def curves_at(system: System, piece: int, time: float, values: Reals, slopes: Reals) -> None:
    length = system.edges[piece + 1] - system.edges[piece]
    s, cubic = (time - system.edges[piece]) / length, system.cubics[piece]
    for k in range(len(values)):
        values[k] = cubic[0, k] + s * (cubic[1, k] + s * (cubic[2, k] + s * cubic[3, k]))
        slopes[k] = (cubic[1, k] + s * (2.0 * cubic[2, k] + 3.0 * s * cubic[3, k])) / length


@kernel
def _operate(operations: Integers, lu: Reals, rows: Reals) -> None:
    for k in range(len(operations)):
        target, entry, last = rows[operations[k, 0]], lu[operations[k, 1]], operations[k, 2]
        if last >= 0:
            _add_product(target, -1.0, entry, rows[last])
        elif last == _SCALE:
            for c in range(len(target)):
                target[c] *= entry[c]
        else:
            for c in range(len(target)):
                target[c] = 1.0 / target[c]


@kernel
def _add_product(target: Reals, factor: float, a: Reals, b: Reals) -> None:
    for c in range(len(target)):
        target[c] += factor * a[c] * b[c]


@kernel
def _clear(rows: Reals) -> None:
    for i in range(len(rows)):
        for c in range(rows.shape[1]):
            rows[i, c] = 0.0
