"""Designs, against closed forms and dense sweeps."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from badcav_cli import InputError, evaluate, find_window, load_config, optimise
from tests.support.commands import badcav, example, json_of, sets

GAMMA, KAPPA, N, RATE = 0.3, 5e7, 1e5, 500.0
LASER = {
    "atom": {"model": "two-level", "gamma": GAMMA},
    "cavity": {"n_atoms": N, "kappa": KAPPA, "coupling": 500},
}
SPIN_HALF = {
    "atom": {"model": "zeeman", "gamma": GAMMA, "delta_z": 100, "frequency": "578 nm"},
    "cavity": {"n_atoms": N, "kappa": 5e5, "coupling": 50},
}


def photons(w, atoms=N):
    return atoms / (2 * KAPPA) * (w - GAMMA - (w + GAMMA) ** 2 / (RATE * atoms / N))


def most_light(laser=LASER, **more):
    return optimise(laser | {"design": {"best": "photons", "vary": {"w": [1, 1000]}} | more}, jobs=1)


@pytest.mark.parametrize(
    ("more", "pump", "worst", "binding"),
    [
        ({}, 249.7, photons(249.7), ()),
        ({"tolerate": {"w": 60}}, 249.7, photons(249.7) - N * 60**2 / (2 * KAPPA * RATE), ()),
        ({"tolerate": {"n_atoms": 2e4}}, 199.7, photons(199.7, 8e4), ()),
        ({"require": ["pulling < 2e-6"]}, 99.7002, photons(99.7002), ("pulling < 2e-6",)),
        ({"vary": {"w": [1, 100]}}, 100, photons(100), ("w",)),
    ],
)
def test_the_most_light(more, pump, worst, binding):
    design = most_light(**more)
    assert (design.at["w"], design.worst) == pytest.approx((pump, worst), rel=3e-3)
    assert design.feasible and design.binding == binding
    assert list(design.gains.values()) == pytest.approx(
        [photons(1.1 * pump) / worst - 1] * len(binding), rel=0.03
    )


def test_the_least_pulling_keeps_its_distance_from_the_edge():
    edge = find_window(SPIN_HALF | {"grid": {"w": {"start": 60, "stop": 200, "num": 2}}}, "w").edges[-1].at
    design = most_light(
        SPIN_HALF, best="abs(pulling)", vary={"w": [10, 200]}, tolerate={"w": "0.1*w"}, require=["w > 50"]
    )
    assert design.at["w"] == pytest.approx(edge / 0.9, rel=3e-3) and "stability" in design.binding


def test_an_unstable_strip_between_two_stable_corners_is_found():
    """The splitting peaks within the tolerance of x, where only a strong pump is stable."""
    atom = SPIN_HALF["atom"] | {"delta_z": "100*exp(-((x - 0.37)/0.02)**2)"}
    laser = SPIN_HALF | {"atom": atom, "parameters": {"x": 0}}
    design = most_light(laser, best="w*1", vary={"w": [5, 200]}, tolerate={"x": 1})
    assert design.at["w"] == pytest.approx(75.2, rel=0.01)


def test_the_nearest_miss_names_what_it_fails():
    design = most_light(require=["photons > 1"])
    assert (design.feasible, design.binding) == (False, ("photons > 1",))
    assert design.at["w"] == pytest.approx(249.7, rel=3e-3)
    assert most_light(vary={"w": [600, 900]}).binding == ("stability",)


def test_a_symmetry_that_hides_noise_is_named():
    noisy = SPIN_HALF | {"fluctuations": {"w": {"flicker": 30}}, "pump": {"w": 200}}
    design = most_light(noisy, best="allan_total", vary={"detuning": [-1e5, 2e5]})
    assert design.at["detuning"] == 0 and "second order" in design.warnings[0]


def test_the_command_writes_a_config_and_a_figure_and_fails_without_a_setting():
    found = json_of("optimize", example("design"), "-o", "best.toml", "--plot", "a.png", "-j1")
    assert json_of("point", "best.toml")["states"][0]["linewidth"] == pytest.approx(found["value"], rel=1e-6)
    assert "# The narrowest line" in Path("best.toml").read_text("utf-8") and imread("a.png").std() > 0.02
    words = sets(design__vary='{w=["1 Hz","300 Hz"]}', n_atoms=1e4, design__tolerate="{}")
    assert (
        "It fails: "
        in badcav("optimise", example("design"), *words, "-o", "no.toml", "--plot", "b.png", status=1).output
    )
    assert not Path("no.toml").exists()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_no_point_of_a_dense_sweep_is_better_and_the_tolerances_hold(seed):
    rng = np.random.default_rng(seed)
    goal, sign = [("photons", -1), ("linewidth", 1), ("pulling", 1)][seed % 3]
    shares, least = rng.uniform(0.02, 0.2, 2).tolist(), rng.uniform(0.5, 4)
    design = {
        "best": goal,
        "vary": {"w": [5, 600], "n_atoms": [2e4, 1.5e5]},
        "require": [f"photons > {least}", "pulling > 0"],
        "tolerate": {"w": f"{shares[0]}*w", "n_atoms": f"{shares[1]}*n_atoms"},
    }
    config = load_config(
        SPIN_HALF | {"design": design},
        w=1,
        delta_z=rng.uniform(10, 120),
        delta_0=rng.uniform(0, 40) * (seed % 2),
    )
    found = optimise(config, jobs=1)

    def worst(w, atoms, offsets):
        answer = evaluate(
            config,
            w=w[..., None] * (1 + shares[0] * offsets[:, 0]),
            n_atoms=atoms[..., None] * (1 + shares[1] * offsets[:, 1]),
        )
        is_good = (
            (answer["domain"] == 1) & (answer["photons"][..., 0] > least) & (answer["pulling"][..., 0] > 0)
        )
        is_good &= (answer["doubt"][..., 0] == 0) | (goal != "linewidth")
        return np.where(is_good, sign * answer[goal][..., 0], np.inf).max(axis=-1)

    corners = np.array(list(itertools.product((-1, 1), repeat=2)))
    best = worst(*np.meshgrid(np.geomspace(5, 600, 60), np.linspace(2e4, 1.5e5, 30)), corners).min()
    assert found.feasible and best > sign * found.worst - 0.01 * found.worst
    assert (
        worst(*map(np.array, found.at.values()), rng.uniform(-1, 1, (1000, 2)))
        <= sign * found.worst + 1e-4 * found.worst
    )


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"vary": {"w": [5, 1]}}, "first end must be below"),
        ({"vary": {"w": [-1, 1]}}, "each end must be zero or more"),
        ({"vary": {"w": ["1 s", "2 s"]}}, "this is a time"),
        ({"best": "linewith"}, "Did you mean linewidth"),
        ({"best": "power"}, "needs the `frequency`"),
        ({"best": "allan_total"}, r"needs a \[fluctuations\]"),
        ({"require": ["linewidth < 1 pW"]}, "differ in dimension"),
        ({"require": ["photons"]}, "write a comparison"),
        ({"require": ["__import__('os').getpid() > 0"]}, "not a number or an expression"),
        (
            {
                "vary": dict.fromkeys(
                    ["w", "kappa", "gamma", "gamma_r", "coupling", "n_atoms", "detuning"], (1, 2)
                )
            },
            "limit is 6",
        ),
    ],
)
def test_bad_input_is_named(more, message):
    with pytest.raises(InputError, match=message):
        most_light(**more)
