"""FOLDER: simulate the data of the example `calibration` again."""

import sys
from pathlib import Path

import numpy as np

import badcav_cli as badcav

TRUTH = {"n_atoms": 1e5, "gamma_r": "2 Hz", "fwhm": "12 Hz"}
HEAD = "# SIMULATED by badcav, with n_atoms = 1e5, gamma_r = 2 Hz, fwhm = 12 Hz and Gaussian noise.\n"


def main(folder: Path) -> None:
    config, noise = badcav.load_config(folder / "calibration.toml", TRUTH), np.random.default_rng(1)
    pumps, detunings = np.linspace(6, 90, 43), np.linspace(-140, 140, 57)
    power = 1e12 * np.nan_to_num(badcav.evaluate(config, w=2 * np.pi * pumps)["power"][:, 0])
    probed = badcav.load_config(config, w=0, empty_photons=1e-5)
    scan = badcav.evaluate(probed, probe_detuning=2 * np.pi * detunings)["transmission"][:, 0]
    for name, header, x, y, error in (
        ("power", "pump rate (Hz),power (pW),error (pW)", pumps, power, 0.03),
        ("scan", "probe detuning (Hz),transmission,error", detunings, scan, 0.01),
    ):
        rows = np.column_stack([x, y + error * noise.standard_normal(len(x)), error + 0 * x])
        np.savetxt(folder / f"calibration-{name}.csv", rows, "%.4g", ",", header=HEAD + header, comments="")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
