import numpy as np
import pytest
from scipy import integrate, stats

from badcav_cli import InputError, analyse_noise, analyse_point, evolve, load_config, run_sweep, verify
from tests.support.commands import example, write
from tests.support.lasers import GAMMA, KAPPA, OMEGA, N

AT = {"w": 200, "delta_0": 20}
SPLIT = {"spread.delta_z": {"factors": [0.4, 1, 1.5], "weights": [1, 2, 2]}}


def brightest(settings, name="fig5b", **at):
    return analyse_point(load_config(example(name), settings, **AT | at)).states[-1]


@pytest.mark.parametrize(
    "law", [{"factors": [1]}, {"factors": [1, 1, 7], "weights": [1, 3, 0]}, {"relative": 0}]
)
@pytest.mark.parametrize("mode", ["uniform", "standing-wave"])
def test_a_spread_of_one_factor_is_no_spread(law, mode):
    bare, same = (brightest(settings, mode=mode, delta_z=40, w=120) for settings in ({}, {"spread.w": law}))
    assert (same.photons, same.linewidth, same.ringing) == pytest.approx(
        (bare.photons, bare.linewidth, bare.ringing), rel=1e-7
    )
    assert same.populations == pytest.approx(bare.populations)


@pytest.mark.parametrize("relative", [0.1, 1])
def test_a_log_normal_pump_balances_gain_and_loss(relative):
    state = brightest({"spread.w.relative": relative}, "two-level", delta_0=0)
    sigma = np.log1p(relative**2) ** 0.5

    def gain(z):
        w = 200 * np.exp(sigma * z - sigma**2 / 2)
        return (
            stats.norm.pdf(z) * N * OMEGA**2 * (w - GAMMA) / ((w + GAMMA) ** 2 + 2 * OMEGA**2 * state.photons)
        )

    assert integrate.quad(gain, -12, 12)[0] == pytest.approx(KAPPA, rel=1e-6)


def test_kinds_with_their_own_lines_are_the_classes_of_a_profile():
    """Two-level atoms whose upper level has a spread energy."""
    atom = {
        "model": "custom",
        "levels": [{"name": "g"}, {"name": "e", "upper": True, "energy": "d"}],
        "lasing": [{"lower": "g", "upper": "e"}],
        "jumps": [{"from": "e", "to": "g", "rate": GAMMA}, {"from": "g", "to": "e", "rate": "w"}],
    }
    shared = {
        "cavity": {"n_atoms": N, "kappa": KAPPA, "coupling": OMEGA},
        "grid": {"w": {"values": [1.4, 20, 150]}},
    }
    lists = {"offsets": [-1, 0.2, 1], "weights": [2, 1, 3]}
    kinds = {
        "parameters": {"d": 94},
        "spread": {"d": {"factors": lists["offsets"], "weights": lists["weights"]}},
    }
    classes = {"parameters": {"d": 0}, "broadening": {"profile": "discrete", "delta_0": 94, **lists}}
    found, expected = (
        run_sweep({"atom": atom, **shared, **more}, jobs=1, modes=True) for more in (kinds, classes)
    )
    assert expected["n_states"].max() >= 3
    for name in ("domain", "unstable", "delta", "photons", "linewidth", "growth_rate"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-8)


@pytest.mark.slow
def test_narrow_lines_get_enough_kinds():
    """With few, each kind would lase on its own.

    The same atoms as a measured profile are averaged exactly.
    """
    atom = {
        "model": "custom",
        "levels": [{"name": "g"}, {"name": "e", "upper": True, "energy": "d"}],
        "lasing": [{"lower": "g", "upper": "e"}],
        "jumps": [{"from": "g", "to": "e", "rate": 8}],
    }
    shared = {"atom": atom, "cavity": {"n_atoms": N, "kappa": KAPPA, "coupling": OMEGA}}
    sigma = np.log1p(0.3**2) ** 0.5
    offsets = np.linspace(0.1, 6, 6000)
    table = {"offsets": offsets, "weights": stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2)).pdf(offsets)}
    (found,) = analyse_point(shared | {"parameters": {"d": 100}, "spread": {"d": {"relative": 0.3}}}).states
    (exact,) = analyse_point(
        shared | {"parameters": {"d": 0}, "broadening": {"profile": "table", "delta_0": 100, **table}}
    ).states
    assert (found.shift, found.photons, *found.roots) == pytest.approx(
        (exact.shift, exact.photons, *exact.roots), rel=1e-4
    )


@pytest.mark.parametrize("name", ["spread.w.relative", "w", "n_atoms", "x"])
def test_a_slow_modulation_gives_the_sensitivity(name):
    settings = {
        "spread.w.relative": 0.3,
        "parameters.x": 2,
        "spread.delta_z": {"factors": [0.5, "x/2"], "weights": [1, "x"]},
    }
    config = load_config(example("fig5b"), settings, **AT)
    (state,) = analyse_point(config).states
    answer = analyse_noise(config, modulate=name, frequencies=1e-5).response.photons[0]
    value = float(config.resolve({})[name])
    path = "parameters.x" if name == "x" else name
    above, below = (
        analyse_point(load_config(config, {path: value * f})).states[0].photons for f in (1.001, 0.999)
    )
    assert [answer * state.photons, state.sensitivities[name].photons] == pytest.approx(
        [(above - below) / (0.002 * value)] * 2, rel=2e-4
    )


@pytest.mark.parametrize(
    "settings",
    [
        SPLIT,
        {"radius": 2e-5, "waist": 5e-5, "n_atoms": 2e5, "delta_0": 0},
        {"spread.coupling.relative": 0.2, "spread.w.relative": 0.3, "delta_0": 0},
        SPLIT
        | {
            "radius": 2e-5,
            "waist": 5e-5,
            "n_atoms": 6e5,
            "mode": "standing-wave",
            "w": 400,
            "loss_rate": 5,
            "into": "lower",
        },
    ],
)
@pytest.mark.slow
def test_a_run_settles_on_the_state_and_carries_on(settings):
    config = load_config(example("fig5b"), AT | settings)
    (state,), first = analyse_point(config).states, evolve(config, 0.2, "first.h5")
    trace = evolve(config, 3, from_file="first.h5")
    assert (trace.behaviour, trace.photons[0]) == ("steady", pytest.approx(first.photons[-1]))
    assert trace.photons[-1] == pytest.approx(state.photons, rel=1e-4)
    assert {name: shares[-1] for name, shares in trace.populations.items()} == pytest.approx(
        state.populations, abs=1e-3
    )


@pytest.mark.parametrize(
    "more", [{}, {"average": "binned"}, {"mode": "standing-wave", "spread.w.relative": 0.1}]
)
def test_a_sweep_passes_its_recheck(more):
    result = run_sweep(
        load_config(example("fig5b"), SPLIT | more | {"grid.w.values": [40, 150], "delta_0": 10}), jobs=1
    )
    assert (verify(result, jobs=1).agreed, result.failed) == (2, 0)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"spread.kappa.relative": 0.1}, "the same for all atoms"),
        ({"spread.n_atoms.relative": 0.1}, "the same for all atoms"),
        (
            {"spread.x.relative": 0.1, "parameters.x": 1, "kappa": "5e5*x", "gamma": "x"},
            "kappa depends on this",
        ),
        ({"spread.W.relative": 0.1}, "Did you mean w"),
        ({"spread.w": 0.3}, "relative = 0.3"),
        ({"spread.w.factors": [1, -1]}, "spread.w: .* zero or more"),
        ({"spread.imbalance.relative": 1, "imbalance": 0.5}, "far tail"),
        ({"spread.w": {"factors": [1, 2], "weights": [0, 0]}}, "all be 0"),
        (
            {"spread.w.factors": [1] * 60, "spread.gamma.factors": [1] * 50},
            "3,000 kinds.*spread.w gives the most",
        ),
    ],
)
def test_what_cannot_be_spread_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        load_config(write(), settings)


def test_the_kinds_of_a_spread_share_their_work_arrays():
    """Each reserves 20 MB, and a spread may have 2,000 kinds."""
    config = load_config(example("two-level"), {"spread.w.factors": [0.5, 1, 1.5]}, w=100, delta_0=0)
    first, *others = config.laser().medium.parts
    assert [other.work is first.work for other in others] == [True, True]
