import numpy as np

from badcav_cli.jit.complex_arithmetic import rough_phase


def test_the_rough_phase_is_arg_z_on_the_same_side_of_the_cut():
    places = [*np.exp(1j * np.linspace(-4, 4, 4001)) * np.geomspace(1e-200, 1e200, 4001)]
    places += [complex(-1, 0.0), complex(-1, -0.0), 1 + 0j, 1j, -1j, -1 - 1j]
    np.testing.assert_allclose([rough_phase(z) for z in places], np.angle(places), rtol=0, atol=2e-5)
