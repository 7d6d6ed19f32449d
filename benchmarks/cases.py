"""The whole commands that are timed."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.commands import ROOT, Cost, at_point, first_time, fringe_fit, pulse_fit, run, verification

_AT: dict[str, Any] = {"w": 250, "delta_0": 10}
_WAVE: dict[str, Any] = {"mode": "standing-wave"}
_PULSING: dict[str, Any] = {"dynamics": "true", "grid__w__start": 5}
_PULSES: dict[str, Any] = {"example": "../benchmarks/pulse"}
_SIDE: dict[str, Any] = {"example": "ramsey", "fwhm": "100 kHz"}
_SOURCES: dict[str, Any] = {
    f"fluctuations__{name}__flicker": 0.01 for name in ("detuning", "w", "delta_z", "coupling", "n_atoms")
}
_ERRORS: dict[str, Any] = {
    f"uncertainty__{name}__relative": 0.1 for name in ("n_atoms", "coupling", "delta_z")
}


def _steps(step: str, **settings: Any) -> Cost:
    return at_point("evolve", sequence__steps=f"[{step}]", **settings)


OF_EVERY_RELEASE: dict[str, Callable[..., Cost]] = {
    "The first `point`, with nothing compiled": partial(first_time, "point", **_AT),
    "The first `run`, of that one point": partial(first_time, "run", **_AT),
    "`point` of `fig5b`": partial(at_point, "point", **_AT),
    "`window` along w, with its onset": partial(at_point, "window", "--over", "w", delta_0=10),
    "`noise` there": partial(at_point, "noise", **_AT),
    "`fig5b`, 50 × 50": partial(run, 50, 50),
    "the same, refined to 1e-3": partial(run, 50, 50, tolerance=1e-3),
    "`fig5b`, 50 × 50, in a standing wave": partial(run, 50, 50, **_WAVE),
    "`fig5b`, 200 × 200": partial(run, 200, 200),
    "the same, refined as it ships": partial(run, 200, 200, tolerance=2e-3),
    "`sr87`, 50 × 50": partial(run, 50, 50, example="sr87"),
    "`sr87`, 50 × 50, in a standing wave": partial(run, 50, 50, example="sr87", **_WAVE),
    "`sr87-repumped`, 30 × 30": partial(run, 30, 30, example="sr87-repumped"),
    "`verify` of one of its points": verification,
    "`ca-beam`, 40 × 40": partial(run, 40, 40, example="ca-beam"),
    "`fig5b` with `[dynamics]`, 10 × 10, for w ≥ 5": partial(run, 10, 10, **_PULSING),
    "`fit` of a Ramsey fringe of 101 points": fringe_fit,
    "A weak probe of a cold gas, 401 points": partial(
        at_point, "run", example=str(ROOT / "benchmarks/gas-scan")
    ),
    "A pulse with Lorentzian wings": partial(
        at_point, "evolve", example=str(ROOT / "benchmarks/lorentzian-pulse")
    ),
}
OTHERS: dict[str, Callable[..., Cost]] = {
    "`fig5b`, 200 × 200, with its light": partial(run, 200, 200, light="true"),
    "`point` of `fig5b`, with 256 samples of three errors": partial(at_point, "point", **_AT, **_ERRORS),
    "`fig5b`, 50 × 50, with those errors": partial(run, 50, 50, **_ERRORS),
    "`point` of `fig5b`, just above its threshold": partial(at_point, "point", w=200, delta_0=210),
    "`fig5b`, 50 × 50, a cloud in a standing wave": partial(
        run, 50, 50, radius=2.5e-5, waist=5e-5, n_atoms=2e5, **_WAVE
    ),
    "`fig5b`, 200 × 200, three pump rates": partial(run, 200, 200, spread__w__factors=[0.7, 1, 1.3]),
    "`fig5b`, 200 × 200, eight splittings from 30 to 170 s⁻¹": partial(
        run, 200, 200, spread__delta_z__factors=[0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.5, 1.7]
    ),
    "`fig5b`, 50 × 50, a log-normal pump": partial(run, 50, 50, spread__w__relative=0.3),
    "`fig5b`, 200 × 200, with a probe": partial(run, 200, 200, empty_photons=0.1, probe_detuning=3),
    "`fig5b`, 200 × 200, with five sources of noise": partial(run, 200, 200, **_SOURCES),
    "`noise` with those five": partial(at_point, "noise", **_AT, **_SOURCES),
    "`caesium-cell`, 12 × 13": partial(run, 12, 13, example="caesium-cell"),
    "`ca-beam` from an oven, 20 × 20, to ten times its highest threshold": partial(
        run, 20, 20, example="ca-beam", speeds="thermal", grid__flux__stop=1.1e16
    ),
    "A gas of ⁸⁸Sr in a standing wave, 30 × 30": partial(run, 30, 30, example="../benchmarks/gas"),
    "`evolve` of `fig5b` for 20 s, where it pulses": partial(
        at_point, "evolve", "--duration", 20, w=10, delta_0=5
    ),
    "the same as one step of a sequence": partial(_steps, "{duration=20}", w=10, delta_0=5),
    "the same with a ramp": partial(_steps, "{duration=20,set={w={to=10.5}}}", w=10, delta_0=5),
    "10,000 short steps of `chopped-pump`": partial(
        at_point, "evolve", example="chopped-pump", repeat=5000, gap=1e-4, sequence__steps__1__duration=1e-4
    ),
    "`ramsey`, a fringe of 201 points": partial(at_point, "run", example="ramsey"),
    "the same with broadening": partial(at_point, "run", **_SIDE),
    "the same with pulses from the side": partial(
        at_point,
        "run",
        sequence__steps__0__rotate__from="side",
        sequence__steps__2__rotate__from="side",
        **_SIDE,
    ),
    "`fit` of `calibration`: three parameters, 100 points": partial(at_point, "fit", example="calibration"),
    "`fit` of a pulse with 2,000 samples, from a third of its atoms": pulse_fit,
    "`optimise` of `design`: two parameters, two tolerances": partial(at_point, "optimise", example="design"),
    "the same with four and four": partial(
        at_point,
        "optimise",
        example="design",
        design__vary__delta_z="[30, 300]",
        design__vary__kappa="[2e5, 2e6]",
        design__tolerate__delta_z=5,
        design__tolerate__fwhm=10,
    ),
    "`orbits` of `lorenz-haken`": partial(
        at_point, "orbits", "--over", "r", example="lorenz-haken", sigma=10
    ),
    "`orbits` of `fig5b`, at Δ₀ = 10 s⁻¹": partial(
        at_point, "orbits", "--over", "w", delta_0=10, grid__w__start=40
    ),
    "1,000 pulses with noise, without broadening": partial(at_point, "evolve", "--shots", 1000, **_PULSES),
    "10,000 of them": partial(at_point, "evolve", "--shots", 10_000, **_PULSES),
    "the same with 10% scatter of N, and white and flicker noise of the line": partial(
        at_point,
        "evolve",
        "--shots",
        10_000,
        shots__vary__n_atoms=2e4,
        fluctuations__line_shift="{white=1,flicker=1}",
        **_PULSES,
    ),
    "the same with a scatter of `excited`": partial(
        at_point, "evolve", "--shots", 10_000, shots__vary__excited=0.01, **_PULSES
    ),
    "The linewidth of `fig5b` from 8 shots, to 8%": partial(at_point, "evolve", "--shots", 8, **_AT),
}
