"""Numbers from other people's work, and from a separate solver built on QuTiP's Liouvillians."""

import json

import numpy as np
import pytest
import tomli_w

from badcav_cli import analyse_point, load_config
from badcav_cli.physics.built_in_atoms import two_level
from tests.support.commands import DATA, example, write
from tests.support.lasers import in_cavity, lorenz, report, spin_half, two_ensembles

# Each point is [parameters, domain, the zero field's count, [[δ, photons, count, perhaps linewidth], …]].
SEPARATE = json.loads((DATA / "separate_solver.json").read_text())


@pytest.mark.parametrize("name", SEPARATE)
def test_states_and_counts_of_the_separate_solver(name):
    path = write(tomli_w.dumps(SEPARATE[name]["config"]))
    for at, domain, zero_field, states in SEPARATE[name]["points"]:
        found = report(load_config(path, at).laser())
        assert (found.domain, found.zero_field_unstable) == (domain, zero_field), at
        assert [state.unstable for state in found.states] == [state[2] for state in states], at
        assert [state.delta for state in found.states] == pytest.approx(
            [state[0] for state in states], rel=1e-7, abs=1e-4
        )
        assert [state.photons for state in found.states] == pytest.approx(
            [state[1] for state in states], rel=2e-5
        )
        for ours, theirs in zip(found.states, states, strict=True):
            assert [ours.linewidth][: len(theirs) - 3] == pytest.approx(theirs[3:], rel=1e-4), at


@pytest.mark.parametrize(
    ("w", "delta_0", "index", "photons", "roots"),
    [
        (100, 100, 0, 2.14878, [19.0178 + 115.052j, 1.6797 + 70.7255j]),
        (60, 10, 0, 3.16985, [16.8919 + 76.8434j, 16.0828 + 116.9877j]),
        (10, 26, 1, 0.0130477, [211.0354, 210.868, 2.3717]),
        (10, 26, 2, 0.01908, [209.5236 + 28.6466j, 2.7256, 0.1748]),
    ],
)
def test_roots(w, delta_0, index, photons, roots):
    state = report(spin_half(w, delta_0)).states[index]
    assert state.photons == pytest.approx(photons, rel=5e-6)
    assert [root for root in state.roots if root.imag >= 0] == pytest.approx(roots, rel=4e-6, abs=7e-5)


def test_the_zero_fields_double_root():
    assert report(spin_half(100, 100)).zero_field_roots == pytest.approx([153.9675] * 2, abs=5e-5)


def test_pulling():
    assert [report(spin_half(250, width)).states[0].pulling for width in (0, 100)] == pytest.approx(
        [5.0071e-4, 7.4526e-4], abs=5e-9
    )


def test_lorenz_haken_second_threshold():
    assert [report(lorenz(150 / 7 * factor)).domain for factor in (1 - 1e-7, 1 + 1e-7)] == ["I", "II"]


@pytest.mark.parametrize(("w", "d"), [(0.1, 0.140380), (0.3, 0.410298), (0.5, 0.645497), (0.8, 0.888111)])
def test_two_ensembles_lose_stability(w, d):
    below, above = (report(two_ensembles(w, d + step)) for step in (-1e-6, 1e-6))
    assert below.domain == "I"
    assert all(state.unstable for state in above.states)
    assert above.states


def test_quantum_cumulants_examples():
    pulled = in_cavity(two_level(1.0, 1000.0, 2000.0, 500.0), n_atoms=2e5, kappa=5e6, detuning=2500.0)
    assert report(pulled).states[0].shift == pytest.approx(1.0001, abs=5e-5)
    small = in_cavity(two_level(0.25, 4.0, 2.0), n_atoms=50.0, kappa=1.0)
    assert report(small).states[0].photons == pytest.approx(91.4921875, rel=1e-12)


def test_strontium_v_system():
    config = load_config(example("sr88-v"), delta_0=0)
    states = [analyse_point(config, w=f"{ratio}*gamma").states[0] for ratio in (2, 3, 5, 7)]
    assert [state.photons for state in states] == pytest.approx(
        [4302.800, 6769.389, 9965.722, 12111.461], abs=5e-4
    )
    assert [state.unstable > 0 for state in states] == [True, True, False, False]
    assert states[2].pulling == pytest.approx(0.349654, abs=5e-7)


def test_imbalance_shifts_the_line_by_half_of_dz_epsilon():
    ratios = [
        report(spin_half(w, 10, z, 0.01)).states[0].shift / (z * 0.01) for w in (100, 450) for z in (10, 100)
    ]
    assert np.all((np.array(ratios) > 0.4995) & (np.array(ratios) < 0.5018))
