import numpy as np
import pytest

from tests.support.lasers import report, spin_half


@pytest.mark.parametrize("w", [20.7168, 20.717, 18.4932, 18.4934])
def test_a_barely_broken_symmetry_finds_the_same_states_beside_their_birth(w):
    broken, plain = report(spin_half(w, 10, detuning=1e-7)), report(spin_half(w, 10))
    assert [state.unstable for state in broken.states] == [state.unstable for state in plain.states]


def test_a_pair_just_past_a_fold_is_found():
    """The counts add up with or without the pair, so only the search can see it."""

    def states(w):
        return report(spin_half(w, 10, imbalance=0.01)).states

    low, high = 19.0, 25.0
    assert (len(states(low)), len(states(high))) == (3, 1)
    for _ in range(28):
        low, high = (
            ((low + high) / 2, high) if len(states((low + high) / 2)) == 3 else (low, (low + high) / 2)
        )
    gaps = [np.diff([state.delta for state in states(low - back)]).min() for back in (1e-6, 2e-6, 4e-6)]
    steps = np.diff(np.square(gaps))
    assert steps[1] / steps[0] == pytest.approx(2, rel=0.01)  # they part as a square root
    assert gaps[0] ** 2 < 2 * steps[0]  # and were seen to within 1e-6 of the fold
