"""The same physics said two ways gives one answer, and what cannot be vouched for is not said."""

import numpy as np
import pytest

from badcav_cli import load_config
from badcav_cli.physics.built_in_atoms import two_level, zeeman
from badcav_cli.physics.line_profiles import Discrete, Lorentzian, Tabulated, Voigt
from badcav_cli.solver_records import MISCOUNTED, Status
from badcav_cli.steady.domains import Domain, classify
from badcav_cli.steady.verdicts import compiled_route
from badcav_cli.steady.verdicts import solve as solver
from tests.support.commands import SMALL, write
from tests.support.lasers import GAMMA, in_cavity, report, spin_half

POINTS = [(0.25, 1), (1, 1), (10, 26), (60, 10), (200, 100)]  # none, IV, III, II, I
W, WIDTH = (grid.ravel() for grid in np.meshgrid(np.geomspace(0.2, 600, 25), np.geomspace(0.1, 400, 20)))


def assert_same(first, second, rel=1e-8, mirrored=False):
    assert (first.domain, first.zero_field_unstable) == (second.domain, second.zero_field_unstable)
    assert first.status == "ok"
    for a, b in zip(first.states, second.states[::-1] if mirrored else second.states, strict=True):
        assert a.unstable == b.unstable
        assert (a.photons, -a.delta if mirrored else a.delta) == pytest.approx((b.photons, b.delta), rel=rel)


@pytest.mark.parametrize("factor", [1e-9, 3.7, 1e8])
def test_scaling_all_rates_changes_no_verdict(factor):
    plain = solver.solve(spin_half(W, WIDTH))
    atom = zeeman(GAMMA * factor, W * factor, 50 * factor, delta_z=100 * factor)
    scaled = solver.solve(in_cavity(atom, WIDTH * factor, kappa=5e5 * factor))
    np.testing.assert_array_equal(scaled.points["zero_field_unstable"], plain.points["zero_field_unstable"])
    np.testing.assert_array_equal(scaled.states[["point", "unstable"]], plain.states[["point", "unstable"]])
    np.testing.assert_allclose(scaled.states["photons"], plain.states["photons"], rtol=1e-8)


def test_order_changes_no_bit():
    order = np.lexsort((WIDTH, W))  # points that share an atom become neighbours
    plain = solver.solve(spin_half(W, WIDTH)).states
    sorted_ = solver.solve(spin_half(W[order], WIDTH[order])).states
    back = sorted_[np.argsort(order[sorted_["point"]], kind="stable")]
    np.testing.assert_array_equal(
        back[["shift", "photons", "unstable"]], plain[["shift", "photons", "unstable"]]
    )


@pytest.mark.parametrize(("w", "delta_0"), POINTS)
def test_zeeman_against_its_custom_spelling(w, delta_0):
    jumps = [f'{{from="g{a}", to="e{b}", rate="w/2"}}' for a in "-+" for b in "-+"]
    jumps += [f'{{from="e{a}", to="g{b}", rate="gamma*{1 + (a != b)}/3"}}' for a in "-+" for b in "-+"]
    scheme = f"""model = "custom"
        levels = [{{name="e+", upper=true, energy="delta_z/2"}}, {{name="g-"}}, {{name="g+"}},
                  {{name="e-", upper=true, energy="-delta_z/2"}}]
        lasing = [{{lower="g-", upper="e-", strength=-1}}, {{lower="g+", upper="e+"}}]
        jumps = [{", ".join(jumps)}]"""
    custom = load_config(write(SMALL.replace('model = "zeeman"', scheme)), w=w, delta_0=delta_0)
    assert_same(report(custom.laser()), report(spin_half(w, delta_0)))


@pytest.mark.parametrize(("w", "delta_0"), POINTS)
def test_a_fine_table_is_the_gaussian(w, delta_0):
    u = np.linspace(-7, 7, 2001)
    table = Tabulated(tuple(u), tuple(np.exp(-(u**2) / 2)))
    assert_same(report(spin_half(w, delta_0, profile=table)), report(spin_half(w, delta_0)), rel=1e-4)


@pytest.mark.parametrize(("w", "delta_0"), POINTS)
def test_voigt_has_its_two_limits(w, delta_0):
    gaussian = spin_half(w, delta_0, profile=Voigt(), lorentzian_width=1e-9)
    assert_same(report(gaussian), report(spin_half(w, delta_0)), rel=1e-6)
    lorentzian = spin_half(w, 1e-6, profile=Voigt(), lorentzian_width=float(delta_0))
    assert_same(report(lorentzian), report(spin_half(w, delta_0, profile=Lorentzian())))


@pytest.mark.parametrize("kind", [Discrete, Tabulated])
@pytest.mark.parametrize(("w", "delta_0"), POINTS[1:])
def test_a_mirrored_profile_mirrors_delta(kind, w, delta_0):
    profile, mirror = kind((-1, 0.2, 1.5), (2, 1, 3)), kind((-1.5, -0.2, 1), (3, 1, 2))
    found = report(spin_half(w, delta_0, profile=profile, detuning=3e4))
    assert_same(found, report(spin_half(w, delta_0, profile=mirror, detuning=-3e4)), mirrored=True)
    assert all(state.delta != 0 for state in found.states)


def test_exactly_on_threshold_is_marginal():
    found = report(in_cavity(two_level(0.0, 500.0, 50.0)))
    assert (found.domain, found.status, found.states) == ("unknown", "marginal", ())


@pytest.mark.parametrize("gamma", [1e-5, 1e-7, 1e-9])
def test_rates_too_far_apart_give_no_verdict_rather_than_a_wrong_one(gamma):
    lasers = [in_cavity(zeeman(rate, W[W > 5], 50.0, delta_z=100.0), WIDTH[W > 5]) for rate in (1e-4, gamma)]
    sound, extreme = (solver.solve(laser).points["domain"] for laser in lasers)
    assert np.all((extreme == sound) | (extreme == Domain.unknown))
    assert np.all(sound != Domain.unknown)


def test_without_a_pump_nothing_lases():
    assert report(spin_half(0, 10)).domain == report(spin_half(0, 10), binned=True).domain == "none"


@pytest.mark.parametrize(("faulty_up_to", "domain"), [(1.0, Domain.III), (99.0, Domain.unknown)])
def test_a_missed_state_is_searched_for_again_or_reported(monkeypatch, faulty_up_to, domain):
    search = compiled_route._search

    def lose_a_state(laser, step_refinement, batch):
        points, states = search(laser, step_refinement, batch)
        return points, states[(states["shift"] <= 0) | (step_refinement > faulty_up_to)]

    monkeypatch.setattr(compiled_route, "_search", lose_a_state)
    laser = spin_half(np.array([200.0, 10, 60]), np.array([100.0, 26, 10]))
    verdicts = solver.solve(laser)
    assert list(verdicts.points["domain"]) == [Domain.I, domain, Domain.II]
    if domain == Domain.unknown:
        assert (verdicts.points["status"][1], verdicts.points["reason"][1]) == (Status.FAILED, MISCOUNTED)
        assert list(verdicts.states["point"]) == [0, 2]


@pytest.mark.parametrize(
    ("zero_field", "unstable", "centred", "label"),
    [
        (0, [], 0, "none"),
        (2, [0], 1, "I"),
        (2, [4], 0, "II"),
        (2, [4, 3, 4], 1, "III"),
        (4, [2, 2], 0, "IV"),
        (0, [1, 0], 2, "V"),
        (4, [0, 2], 0, "V"),
        (0, [1, 2], 0, "other"),
        (2, [2, 1, 2], 2, "other"),
        (2, [], 0, "other"),
    ],
)
def test_domain_rules(zero_field, unstable, centred, label):
    states = np.arange(len(unstable))
    assert (
        classify(np.array([zero_field]), 0 * states, np.array(unstable, int), states < centred)
        == Domain[label]
    )


def test_graded_sites_give_the_verdicts_and_the_digits_of_even_ones():
    laser = spin_half(W[::7], WIDTH[::7], 40, imbalance=0.05, standing_wave=True)
    graded = solver.solve(laser)
    even = [solver.solve_point(laser.take(k))[0] for k in range(len(laser))]
    assert graded.points["domain"].tolist() == [part.points["domain"][0] for part in even]
    states = np.concatenate([part.states for part in even])
    np.testing.assert_array_equal(graded.states["unstable"], states["unstable"])
    for name in ("shift", "photons", "linewidth"):
        np.testing.assert_allclose(
            graded.states[name], states[name], rtol=1e-6 if name == "linewidth" else 3e-8
        )


def test_few_sites_do_not_decide_beside_an_edge():
    def even(w):
        return solver.solve_point(spin_half(w, 10, 60, standing_wave=True))[0].points["domain"][0]

    low, high = 25.0, 90.0
    assert (even(low), even(high)) == (Domain.II, Domain.I)
    for _ in range(20):
        low, high = (
            (low, (low + high) / 2) if even((low + high) / 2) == Domain.I else ((low + high) / 2, high)
        )
    w = np.array([low - 1e-2, low - 1e-4, high + 1e-4, high + 1e-2])
    assert solver.solve(spin_half(w, 10, 60, standing_wave=True)).points["domain"].tolist() == [2, 2, 1, 1]
