"""These are the constants of nature in SI. Importing scipy.constants would cost 0.2 s."""

SPEED_OF_LIGHT = 299_792_458.0  # m/s
HBAR = 1.054571817e-34  # J s, to the digits with which the powers in result files are checked
BOLTZMANN = 1.380649e-23  # J/K
