"""A medium of one's own gets its states, verdicts and noise from the solver as it stands."""

import numpy as np
import pytest

from badcav_cli.dynamics.runner.single_step import SwitchOn
from badcav_cli.media.in_time.equations import Equations
from badcav_cli.media.in_time.model import TimeModel
from badcav_cli.media.medium import Medium, Scales
from badcav_cli.media.single_atom.steady_and_linearised import Generators
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.recheck import Claim, Outcome, recheck
from badcav_cli.steady.verdicts.point_report import report_point


class SaturableGain(Medium):
    """A Lorentzian line of half width 1, which follows the light at once: χ = G/(1 − i·shift + |E|²/n).

    Its force is white, of the strength `noise` in each quadrature.
    """

    def __init__(self, gain, saturation=100.0, noise=0.25):
        self.gain, self.saturation, self.noise = gain, saturation, noise

    @property
    def scales(self):
        return Scales(
            linewidth=1.0, slowest=1.0, reach=1.0, strength=4 * self.gain, saturation=self.saturation
        )

    @property
    def pumping(self):
        return 2 * self.gain * self.saturation

    def susceptibility(self, shifts, photons):
        return self.gain / (1 - 1j * shifts + photons / self.saturation)

    def response(self, shift, photons, frequencies):
        # The dipole obeys dp/dt = G·E − (1 − i·shift + |E|²/n)p, and χ = p/E.
        chi = self.susceptibility(shift, photons)
        rate = self.gain / chi
        damping = np.array([[rate.real, -rate.imag], [rate.imag, rate.real]])
        static = np.array([[chi.real, -chi.imag], [chi.imag, chi.real]])
        saturating = 2 * photons / self.saturation * np.outer([chi.real, chi.imag], [1, 0])
        at = frequencies[:, None, None]
        return -np.linalg.solve(at * np.eye(2) + damping, at * static + saturating)

    def force(self, shift, photons, frequencies):
        return np.tile(self.noise * np.eye(2, dtype=complex), (len(frequencies), 1, 1))

    def in_time(self, cavity):
        return DipoleInTime(self, cavity)


class DipoleInTime(TimeModel):
    """y = (1, Re p, Im p)"""

    light_time = 0.1

    def __init__(self, medium, cavity):
        super().__init__(cavity)
        self.medium = medium

    def equations(self, grid, demand):
        one, real, imaginary = np.eye(3)
        turn = np.outer(real, imaginary) - np.outer(imaginary, real)  # times −i
        driving = self.medium.gain * np.array([np.outer(real, one), np.outer(imaginary, one)])
        dipole = Generators(np.diag(one - 1), turn, turn, driving, np.array([real, imaginary]), one)
        return Equations([dipole], self.cavity, demand.frame, saturation=(1 - one) / self.medium.saturation)

    def settled(self, grid, demand, shift, field):
        dipole = self.medium.susceptibility(shift, field**2) * field
        return np.array([[1], [dipole.real], [dipole.imag]])


def test_below_threshold_is_dark():
    found = report_point(Laser.of(SaturableGain(0.9), kappa=2.0))[0]
    assert (found.domain, found.gain_over_loss) == ("none", pytest.approx(0.9))


def test_on_resonance_it_has_the_closed_forms():
    kappa, gain = 10.0, 20.0
    found = report_point(Laser.of(SaturableGain(gain), kappa=kappa))[0]
    (state,), width = found.states, 2 * gain / kappa  # the saturated line's half width
    assert (found.domain, state.delta, state.photons) == ("I", 0, pytest.approx(100 * (width - 1)))
    assert found.zero_field_roots == pytest.approx([np.roots([1, 1 + kappa / 2, kappa / 2 - gain]).max()] * 2)
    assert state.pulling == pytest.approx(width / (width + kappa / 2))
    # Schawlow and Townes, narrowed by the square of the pulling.
    assert state.linewidth == pytest.approx((kappa / 4 + 0.25) / state.photons * state.pulling**2)
    assert state.ringing == pytest.approx(np.roots([1, kappa / 2 + width, kappa * (width - 1)]).max())


@pytest.mark.parametrize("detuning", [0.5, -3.0, 6.0])
def test_detuned_it_is_pulled_and_passes_its_recheck(detuning):
    laser = Laser.of(SaturableGain(20.0), kappa=10.0, detuning=detuning)
    found = report_point(laser)[0]
    (state,) = found.states
    inverse = 20 / (5 + 1j * state.delta)  # as χ = κ/2 + iδ
    assert (state.shift, state.photons) == pytest.approx((-inverse.imag, 100 * (inverse.real - 1)))
    claim = Claim(state.shift, state.photons, 0, state.linewidth)
    assert recheck(laser, 2, [claim]) == (Outcome.AGREED, "")
    assert recheck(laser, 2, [claim._replace(unstable=2)])[0] == Outcome.DISAGREED


@pytest.mark.parametrize(("in_even_steps", "accuracy"), [(False, 1e-7), (True, 1e-3)])
def test_each_stepper_takes_it_to_its_steady_state(in_even_steps, accuracy):
    """With δ = 1 and a shift of 0.8, χ = 5 + i = G/(1 − 0.8i + 3), if G is 20.8."""
    laser = Laser.of(SaturableGain(20.8), kappa=10.0, detuning=1.8)
    switch = SwitchOn(laser, report_point(laser)[0], in_even_steps=in_even_steps)
    assert switch.for_duration(20).behaviour == "steady"
    assert switch.run.trace().photons[-1] == pytest.approx(300, rel=accuracy)
