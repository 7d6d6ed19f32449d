"""The equations of motion of many classes of atoms and the field, and the linear system of an implicit step.

A state is an array (size + 1, classes): ρ of each class with its optical coherences first, then a row that
starts with Re E and Im E. The Jacobian is a block arrowhead, so each class is factored alone and only a 2 × 2
system couples them. Classes are the last axis, so every loop vectorises.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.classes.blocks import Classes, Generators
from badcav_cli.arrays import Integers, Reals
from badcav_cli.compiled.kernels import kernel

# What a term is multiplied by: 1, Re E or Im E; then Re and Im of `fading`.
CONSTANT, REAL, IMAGINARY = 0, 1, 2
_LANES = 8  # floats in a line of the cache
_INVERT, _SCALE = -1, -2  # in place of an operation's last operand


class System(NamedTuple):
    terms: Integers  # (terms, 4): dρ[row]/dt gains a factor × coefficient × ρ[column]; and its slot in the LU
    coefficients: Reals  # (terms, classes)
    emitters: Integers  # (emitters, 2): d(a quadrature of E)/dt gains Σ weight × ρ[entry]
    weights: Reals  # (emitters, classes)
    elimination: Integers  # (operations, 3): slot −= slot × slot. The diagonal has the first slots
    substitution: Integers  # (operations, 3): row −= slot × row
    share: Reals  # (classes,)
    optical: int
    loss: float  # κ/2
    delta: float
    drive: float  # of a probe, in whose frame the run then is
    field_per_coherence: float  # the field that a coherence of 1 sustains


class Factors(NamedTuple):
    lu: Reals  # (slots, classes); the diagonal is inverted
    coupled: Reals  # (2, size + 1, classes): the atoms' answer to each quadrature
    cavity: Reals  # (2, 2): the inverted Schur complement


def new_system(
    kinds: Sequence[Generators],
    kind: Integers,
    classes: Classes,
    n_atoms: float,
    frame: float,
    loss: float,
    delta: float,
    drive: float,
) -> System:
    """`kind` gives each class its atom. The `frame` turns so much faster than the unshifted line."""
    dark, turn, doppler, driving, output, _ = map(np.array, zip(*kinds, strict=True))
    size, optical = turn.shape[1], np.count_nonzero(turn[0])
    order, ones = np.roll(np.arange(size), optical), np.ones(len(kind))
    parts: list[list[tuple[Reals, Reals]]] = [
        [(dark - frame * turn, ones), (doppler, classes.shift)],
        [(driving[:, 0], classes.amplitude)],
        [(driving[:, 1], classes.amplitude)],
        [(turn @ turn, ones)],  # −1 for each optical coherence
        [(turn, ones)],
    ]
    terms, coefficients = [], []
    for factor, part in enumerate(parts):
        for i, j in np.argwhere(
            np.abs([matrices for matrices, _ in part]).sum(axis=(0, 1))[np.ix_(order, order)]
        ):
            terms.append((i, j, factor))
            coefficients.append(sum(matrices[kind, order[i], order[j]] * scale for matrices, scale in part))
    slot, elimination, substitution = _plan(size, np.array(terms))
    emitters = np.ascontiguousarray(np.argwhere(np.abs(output).sum(axis=0)[:, order]))
    weights = (
        output[kind][:, emitters[:, 0], order[emitters[:, 1]]].T * n_atoms * classes.share * classes.amplitude
    )
    # In a bad cavity the field follows the dipoles; in a good one, it trades quanta with them.
    sustained = min(n_atoms * np.abs(output).max() / math.hypot(loss, delta), math.sqrt(n_atoms)) or 1.0
    table = np.array([(i, j, factor, slot[i, j]) for i, j, factor in terms], np.int64)
    arrays = table, in_lanes(np.array(coefficients)), emitters, in_lanes(weights), elimination, substitution
    return System(*arrays, in_lanes(classes.share), int(optical), loss, delta, drive, float(sustained))


def in_lanes(values: Reals) -> Reals:
    """A copy whose rows fill whole lines of the processor's cache, which saves a quarter of a step's time.

    The classes that this adds have no atoms and no equations.
    """
    shape = (*values.shape[:-1], -(-values.shape[-1] // _LANES) * _LANES)
    memory = np.zeros(math.prod(shape) + _LANES)
    lanes = memory[-memory.ctypes.data // memory.itemsize % _LANES :][: math.prod(shape)].reshape(shape)
    lanes[..., : values.shape[-1]] = values
    return lanes


def _plan(size: int, terms: Integers) -> tuple[Integers, Integers, Integers]:
    """Gaussian elimination, worked out once. The atoms' blocks are dissipative, so they need no pivoting."""
    filled = np.zeros((size, size), bool)
    filled[terms[:, 0], terms[:, 1]] = True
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
def emission(system: System, variables: Reals) -> tuple[float, float]:
    real = imaginary = 0.0
    for k in range(len(system.emitters)):
        total = inner(system.weights[k], variables[system.emitters[k, 1]])
        real, imaginary = (
            (real + total, imaginary) if system.emitters[k, 0] == 0 else (real, imaginary + total)
        )
    return real, imaginary


@kernel
def inner(first: Reals, second: Reals) -> float:
    """In four sums side by side, since a compiler may not reorder one."""
    a = b = c = d = 0.0
    for k in range(0, len(first) - 3, 4):
        a, b = a + first[k] * second[k], b + first[k + 1] * second[k + 1]
        c, d = c + first[k + 2] * second[k + 2], d + first[k + 3] * second[k + 3]
    for k in range(len(first) - len(first) % 4, len(first)):
        a += first[k] * second[k]
    return (a + b) + (c + d)


@kernel
def derivative(system: System, variables: Reals, fading: complex, out: Reals) -> None:
    """In a frame in which the light lacks exp(fading·t)."""
    size = len(variables) - 1
    real, imaginary = variables[size, 0], variables[size, 1]
    _clear(out)
    for k in range(len(system.terms)):
        factor = _factor(system.terms[k, 2], real, imaginary, fading)
        if factor != 0.0:
            _add_product(
                out[system.terms[k, 0]], factor, system.coefficients[k], variables[system.terms[k, 1]]
            )
    first, second = emission(system, variables)
    loss, delta = system.loss + fading.real, system.delta + fading.imag
    out[size, 0] = system.drive + first - loss * real + delta * imaginary
    out[size, 1] = second - loss * imaginary - delta * real


@kernel
def factorise(
    system: System, work: Factors, variables: Reals, rates: tuple[float, float], fading: complex
) -> None:
    """Factor rate − Jacobian, with one rate for the atoms and one for the field."""
    size, lu = len(variables) - 1, work.lu
    for slot in range(len(lu)):
        for c in range(lu.shape[1]):
            lu[slot, c] = rates[0] if slot < size else 0.0
    _clear(work.coupled[0])
    _clear(work.coupled[1])
    for k in range(len(system.terms)):
        term, coefficients = system.terms[k], system.coefficients[k]
        factor, entry = _factor(term[2], variables[size, 0], variables[size, 1], fading), lu[term[3]]
        for c in range(len(entry) if factor != 0.0 else 0):
            entry[c] -= factor * coefficients[c]
        if REAL <= term[2] <= IMAGINARY:
            _add_product(work.coupled[term[2] - REAL, term[0]], 1.0, coefficients, variables[term[1]])
    _operate(system.elimination, lu, lu)
    _operate(system.substitution, lu, work.coupled[0])
    _operate(system.substitution, lu, work.coupled[1])
    (r11, r21), (r12, r22) = emission(system, work.coupled[0]), emission(system, work.coupled[1])
    loss, delta = rates[1] + system.loss + fading.real, system.delta + fading.imag
    a, b, c21, d = loss - r11, -delta - r12, delta - r21, loss - r22
    determinant = a * d - b * c21
    work.cavity[0, 0], work.cavity[0, 1] = d / determinant, -b / determinant
    work.cavity[1, 0], work.cavity[1, 1] = -c21 / determinant, a / determinant


@kernel
def solve(system: System, work: Factors, vector: Reals) -> None:
    size = len(vector) - 1
    _operate(system.substitution, work.lu, vector)
    first, second = emission(system, vector)
    first, second = first + vector[size, 0], second + vector[size, 1]
    real = work.cavity[0, 0] * first + work.cavity[0, 1] * second
    imaginary = work.cavity[1, 0] * first + work.cavity[1, 1] * second
    for i in range(size):
        for c in range(vector.shape[1]):
            vector[i, c] += real * work.coupled[0, i, c] + imaginary * work.coupled[1, i, c]
    vector[size, 0], vector[size, 1] = real, imaginary


@kernel
def mix(target: Reals, kept: float, source: Reals, added: float) -> None:
    for i in range(target.shape[0]):
        for c in range(target.shape[1]):
            target[i, c] = (kept * target[i, c] if kept != 0.0 else 0.0) + added * source[i, c]


@kernel
def _factor(which: int, real: float, imaginary: float, fading: complex) -> float:
    if which <= IMAGINARY:
        return 1.0 if which == CONSTANT else real if which == REAL else imaginary
    return fading.real if which == IMAGINARY + 1 else fading.imag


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
