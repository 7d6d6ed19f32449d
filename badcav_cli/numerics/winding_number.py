"""Follow the phase of a function along a line, adding nodes until no turn can hide between them.

The nodes given must already resolve the function's poles; this resolves its zeros. One zero near
the line shows as a jump of phase. Two together turn it by 2π, which looks like no turn, but they
dent ln|f|, and that shows as a change of slope between neighbouring intervals.
"""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.jit.complex_arithmetic import inverse, norm2, rough_phase
from badcav_cli.jit.kernels import kernel

MOST_NODES = 400_000  # along one line; only those in use take memory

_TURN = 1.3  # rad: the most that the phase may turn in one interval; the ambiguity starts at π
_RISE = 2.2  # the most that ln|f| may change in one interval
# The most that ln f may bend. A hidden pair of zeros bends it by 1.6 or more, against a neighbouring interval
# that is up to twice as long.
_BEND = 1.1
_FINEST = 1e-10  # of the position; a zero closer to the line than this counts as on it
_STRAIGHT_SQUARED = 0.02  # squared: f starts linearly if it is straight within 14%
_NEXT_NODE = 4.0  # the node that judges this must be less than so many times as far out as the one before it


class PhaseNodes(NamedTuple):
    """Samples (nodes) of a complex function f along a line: their positions, f and ln f.

    Nodes whose spacing has been checked fill the arrays from the front, and those still waiting lie at the
    back. New ones go into the unused gap between.
    """

    position: Reals
    value: Complexes
    logarithm: Complexes


def new_phase_nodes() -> PhaseNodes:
    return PhaseNodes(np.empty(MOST_NODES), np.empty(MOST_NODES, complex), np.empty(MOST_NODES, complex))


@kernel
def put_node(nodes: PhaseNodes, k: int, position: float, value: complex) -> bool:
    """Store a sample of a complex function, and its logarithm, at index k of `nodes`.

    Return False if the value has no phase, being 0 or not finite.
    """
    nodes.position[k], nodes.value[k] = position, value
    nodes.logarithm[k] = complex(0.5 * math.log(norm2(value)), rough_phase(value))
    return math.isfinite(nodes.logarithm[k].real)


@kernel
def open_gap(nodes: PhaseNodes, count: int) -> tuple[int, int]:
    """Move all but the first of `count` samples to the end of their arrays, to leave room for new ones.

    Return (front, back): the first free index, and the index of the first sample moved.
    """
    back = len(nodes.position)
    for k in range(count - 1, 0, -1):
        back -= 1
        _move(nodes, k, back)
    return 1, back


@kernel
def next_gap(
    nodes: PhaseNodes, front: int, back: int, knee: float, step_refinement: float
) -> tuple[int, int]:
    """Find the next two neighbouring samples of f between which its phase cannot be followed safely.

    That is where ln f changes or bends too much. Samples before index `front` are checked, and those from
    `back` on are waiting. Return the new (front, back): a sample is needed between `front − 1` and `back`,
    unless `back` is the arrays' length. `step_refinement` ≥ 1 makes the test stricter.

    Lengths are measured in ln(|position| + knee), where a power law is straight. With a finite knee the path
    starts at the origin, and f(−ν) = f(ν)* supplies the first interval's neighbour.
    """
    end = len(nodes.position)
    if front > 1 and back < end:  # the latest node has changed the neighbour of the interval before
        front, back = front - 1, back - 1
        _move(nodes, front, back)
    while back < end:
        change, length = _change(nodes, front - 1, back), _length(nodes, front - 1, back, knee)
        mirrored = front == 1 and math.isfinite(knee)
        bend = 4.0 * change.real * change.real if mirrored else 0.0
        if front > 1:
            before = _change(nodes, front - 2, front - 1)
            # A steep start is linear, and says nothing of ln f.
            if front > 2 or before.real < 1.0 or math.isinf(knee):
                bend = norm2(change - before * (length / _length(nodes, front - 2, front - 1, knee)))
        if back + 1 < end:
            expected = _change(nodes, back, back + 1) * (length / _length(nodes, back, back + 1, knee))
            bend = max(bend, norm2(change - expected))
        rough = (
            step_refinement * max(abs(change.imag) / _TURN, abs(change.real) / _RISE, math.sqrt(bend) / _BEND)
            > 1.0
        )
        if rough and not (mirrored and back + 1 < end and _starts_linearly(nodes, back, step_refinement)):
            break
        _move(nodes, back, front)
        front, back = front + 1, back + 1
    return front, back


@kernel
def too_fine(nodes: PhaseNodes, front: int, back: int, linewidth: float) -> bool:
    """Return whether the samples `front − 1` and `back` are too close together to put another between them.

    The function then counts as having a zero on the line there. `linewidth` sets the scale of "close".
    """
    low, high = nodes.position[front - 1], nodes.position[back]
    return bool(high - low < _FINEST * linewidth + 1e-3 * _FINEST * abs(high))


@kernel
def total_turn(nodes: PhaseNodes, count: int) -> float:
    total = 0.0
    for k in range(1, count):
        total += _change(nodes, k - 1, k).imag
    return total


@kernel
def nearest_zero(nodes: PhaseNodes, count: int) -> tuple[float, float]:
    """Estimate (distance from the line, position along it) of the zero nearest to the sampled line.

    The function is extended linearly from each pair of neighbours among the first `count` samples.
    """
    distance, position = math.inf, 0.0
    for k in range(1, count):
        length = nodes.position[k] - nodes.position[k - 1]
        zero = nodes.value[k - 1] * inverse(nodes.value[k - 1] - nodes.value[k])
        along = min(max(zero.real, 0.0), 1.0)
        here = length * math.sqrt(norm2(zero - along))
        if here < distance:
            distance, position = here, nodes.position[k - 1] + along * length
    return distance, position


@kernel
def _starts_linearly(nodes: PhaseNodes, second: int, step_refinement: float) -> bool:
    """Return whether the sampled function is nearly linear from the origin to the sample at index `second`.

    The next sample serves as the test. If so, the interval needs no more samples: at most one real zero lies
    near it, and the value at the origin tells on which side. Halving it would fail beside a pitchfork
    bifurcation, where the function has a double root whose position is blurred by rounding.
    """
    near, far = nodes.position[second], nodes.position[second + 1]
    slope = (nodes.value[second] - nodes.value[0]) * (1.0 / near)
    drift = ((nodes.value[second + 1] - nodes.value[0]) * (1.0 / far) - slope) * (near / (far - near))
    return bool(
        far < _NEXT_NODE * near
        and step_refinement * step_refinement * (norm2(drift) + slope.real * slope.real)
        < _STRAIGHT_SQUARED * norm2(slope)
    )


@kernel
def _move(nodes: PhaseNodes, source: int, target: int) -> None:
    nodes.position[target], nodes.value[target] = nodes.position[source], nodes.value[source]
    nodes.logarithm[target] = nodes.logarithm[source]


@kernel
def _change(nodes: PhaseNodes, a: int, b: int) -> complex:
    change: complex = nodes.logarithm[b] - nodes.logarithm[a]
    if abs(change.imag) > math.pi:
        change -= 1j * math.copysign(2.0 * math.pi, change.imag)
    return change


@kernel
def _length(nodes: PhaseNodes, a: int, b: int, knee: float) -> float:
    low, high = nodes.position[a], nodes.position[b]
    length: float = (high - low) / math.sqrt((1.0 + abs(low) / knee) * (1.0 + abs(high) / knee))
    return length
