"""Support fits to noise spectra: convert a measured spectrum's units, and compute the model's spectrum."""

import re
from collections.abc import Mapping

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.load import change_config
from badcav_cli.config.tables.reader import Table
from badcav_cli.config.value_ranges import check_points, describe
from badcav_cli.errors import BadcavError
from badcav_cli.quantities import PER_STATE, State
from badcav_cli.solver_records import SolverOptions
from badcav_cli.steady.verdicts.solve import solve_point
from badcav_cli.steady.verdicts.state_quantities import spectra_at
from badcav_cli.studies.noise.spectra import why_no_spectra
from badcav_cli.studies.noise_budget import Budget
from badcav_cli.studies.point.point import chosen_state
from badcav_cli.sweep.evaluation.points import report_at

SPECTRA = {"frequency_noise": "Hz²/Hz", "intensity_noise": "1/Hz"}  # the quantities, with their units
_PREFIXES = {"u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}  # of the hertz in a noise of the frequency
_ROOT = r"(√Hz|sqrt\(?Hz\)?|rtHz|Hz\^0\.5)"  # the ways to write the root of a hertz


def spectrum_at(config: Config, at: Mapping[str, float], name: str, hertz: Reals) -> Reals:
    """Return a noise spectrum of the brightest stable state, at the Fourier frequencies `hertz`.

    `name` is "frequency_noise" (Hz²/Hz) or "intensity_noise" (relative, 1/Hz), and `at` holds parameter
    values in SI. Any technical noise of the config is included.
    """
    check_points(config, config.place(at))
    verdicts, laser = solve_point(config.laser(at), SolverOptions(noise=False))
    if not len(stable := verdicts.states[verdicts.states["unstable"] == 0]):
        raise BadcavError("no state is stable, so there is no spectrum of noise.")
    record = stable[stable["photons"].argmax()]
    state = State(**{key: record[key].item() for key in PER_STATE})
    spectrum: Reals = getattr(spectra_at(laser, state.shift, state.photons, hertz), name)
    if "fluctuations" in config.names.document:
        fixed = change_config(config, [(key, config.spelled(key, float(value))) for key, value in at.items()])
        spectrum = (
            spectrum + Budget(fixed, laser, state, hertz).technical_spectra()[list(SPECTRA).index(name)]
        )
    return spectrum


def check_spectrum(config: Config, at: Mapping[str, float], file: str) -> None:
    """Refuse a fit to the spectrum in `file`, if the linear theory of noise fails at its parameters `at`."""
    report, laser = report_at(config, at)
    if (state := chosen_state(report, None)) and (reason := why_no_spectra(laser, state)):
        raise BadcavError(
            f"{file}: the model has no spectrum at the best fit{describe(dict(at))}, since {reason}."
        )


def as_power_density(rows: Table, name: str, given: object) -> tuple[Reals, Reals | None]:
    """Convert the measured noise spectrum in the table `rows` to a power density: (y, its errors or None).

    That is in Hz²/Hz if `name` is "frequency_noise", and in 1/Hz for "intensity_noise". The file's unit is
    `given`, or else in its header. It may be an amplitude density or, for the intensity, decibels.
    """
    unit = re.sub(r"^1 +(?!/)| ", "", str(rows.columns[1].unit if given is None else given))
    unit = unit.replace("²", "^2").replace("**", "^").replace("µ", "u")
    y, errors = rows.values[1], rows.values[2] if len(rows.values) > 2 else None
    size, top = 1.0, "1?"
    if name == "frequency_noise" and (prefix := re.match(r"([umkM]?)Hz", unit)):
        size, top = _PREFIXES[prefix[1]], prefix[0]
    if errors is not None and rows.columns[2].unit == "%":
        raise rows.error("give the errors in the unit of y, or as a share with `y_error`.")
    if unit in ("", "1") or (
        re.fullmatch(rf"{top}(\^2)?/Hz", unit) and ("^2" in unit) == (name == "frequency_noise")
    ):
        found, slope = y * size**2, size**2 + 0 * y
    elif re.fullmatch(f"{top}/{_ROOT}", unit) and (top != "1?") == (name == "frequency_noise"):
        found, slope = (y * size) ** 2, 2 * y * size**2
    elif name == "intensity_noise" and re.fullmatch(r"dBc?(/Hz)?", unit) and np.abs(y).max() < 300:
        found = 10 ** (y / 10)
        slope = found * np.log(10) / 10
    else:
        others = "Hz/√Hz" if name == "frequency_noise" else "1/√Hz or dB/Hz"
        raise rows.error(f"y is in {unit}, and {name} must be in {SPECTRA[name]}, {others}.")
    if np.any(found <= 0) or np.any(rows.values[0] <= 0):
        raise rows.error("the frequencies and the densities of a spectrum must be more than zero.")
    return found, None if errors is None else errors * slope
