"""Imitate spontaneous emission in a run without noise, and tell when real noise would change the result."""

import math

import numpy as np

from badcav_cli.dynamics.runner.plan import SequencePlan
from badcav_cli.dynamics.runner.timeline import Step
from badcav_cli.dynamics.start.seed import Seed, gains_in_the_dark
from badcav_cli.dynamics.start.state import SEED, Snapshot, after_short_pulse
from badcav_cli.dynamics.steppers.spontaneous_emission import BARE, Spontaneous
from badcav_cli.dynamics.steppers.trace import Trace
from badcav_cli.media.in_time.equations import Equations
from badcav_cli.media.in_time.made_of_atoms import AtomsInTime

_TYPICAL = 0.6  # of the mean noise: a shot of the mean delay has exp(−0.577) of it
_FAINTEST = 0.2  # times the spontaneous photons: below, the extra emission is in proportion to the light
_BRIGHTEST = 300.0  # times the spontaneous photons: brighter light is left to the mean field
_FAINT_TILT = 0.2  # times 1/√N radians: a tenth of the tilt of projection noise
_WIDEST_SEED = 0.3  # radians; a wider turn takes over 2% of the atoms out of their level
_RESTING = 3e-3  # of a state's photons: light that is this near rests on the state
_OUTGROWN = 2.0  # e-folds allowed on an unstable state, beyond those in which noise grows to `_RESTING`


def spontaneous_emission(plan: SequencePlan, step: Step, now: Snapshot, time_to_grow: float) -> Spontaneous:
    """Return the settings that imitate spontaneous emission during one step of a sequence without noise.

    The imitation is off (`BARE`) unless light could start to grow from the state `now` within `time_to_grow`
    seconds. That takes a pump above threshold, a ramp while the atoms are inverted, or gain that will rise
    later. If the gain only falls, the small dipole that the atoms start with already stands for all their
    noise.
    """
    course, reports = step.course, step.course.reports(step.duration)
    atoms = [model for model in course.models if isinstance(model, AtomsInTime)]
    if not (plan.timeline.is_spontaneous and atoms):
        return BARE
    if (
        not reports
        and step.duration < course.light_time
        and now.photons > _BRIGHTEST * atoms[0].dipole_photons
    ):
        return BARE  # bright light has no time to fade
    lasing = [report for report in reports if report.zero_field_unstable]
    strongest = max(atoms, key=lambda model: model.collective_rate)
    if not lasing:
        if strongest.collective_rate * time_to_grow <= 1:
            return BARE
        gains = gains_in_the_dark(
            plan.equations(course), now.density, min(time_to_grow, 1e4 * course.light_time)
        )
        # A pump below threshold has the most gain in the end.
        is_below = any(
            laser.has_gain and one.zero_field_unstable == 0
            for laser, one in zip(course.samples, reports, strict=False)
        )
        ordinary = max(gains[0], gains[-1] * is_below, course.rates.dephasing * strongest.cavity.kappa / 2)
        if not gains.max() > (0 if course.varies and not is_below else 1.1 * ordinary):
            return BARE
    # A weak probe has faint states that are unstable, which the light must be able to leave.
    states = [
        [one.photons for one in report.states if not (course.is_driven and one.unstable)] for report in lasing
    ]
    dimmest = max((min(photons, default=math.inf) for photons in states), default=math.inf)
    cavity, width = strongest.cavity, float(np.mean([model.renewing_rate for model in atoms]))
    quanta = 4 * cavity.input_noise  # 2n̄ + 1
    # The photons that spontaneous emission keeps in the cavity, with half of the atoms excited.
    photons = quanta * min(strongest.n_atoms * strongest.purcell_rate(0.0) / cavity.kappa, 1) / 2
    return Spontaneous(
        _TYPICAL * quanta / float(plan.equations(course).atoms.sum()),
        _TYPICAL * quanta * width / (width + cavity.kappa / 2),
        _FAINTEST * photons,
        min(_BRIGHTEST * photons, dimmest / 2),
        width,
    )


def with_some_light(equations: Equations, now: Snapshot, coupling: float) -> Snapshot:
    """Return the state `now` with a faint dipole given to the atoms, if they have next to none.

    Spontaneous emission is imitated by scaling up the light that is there, which should not be a mere
    leftover. `coupling` is Ω of the atoms' strongest line, in s⁻¹.
    """
    tilt, true = _FAINT_TILT / math.sqrt(equations.atoms.sum()), now.at_true_size(equations.optical)
    if np.sum(true.density[-equations.optical :] ** 2 @ equations.shown.ravel()) > tilt**2 / 4:
        return now
    density = after_short_pulse(equations, true.density, tilt / (coupling or math.inf))
    return true._replace(density=density, field=true.field or complex(math.sqrt(SEED)))


def why_noise_matters(step: Step, trace: Trace, seed: Seed | None) -> str:
    """Return a message on why a `step` of a sequence, run without noise, is unlike a real one; or else "".

    There are two reasons. The `seed`, a tipping angle that stands for the atoms' quantum noise, may be too
    large. Or the light in `trace` may stay on an unstable steady state, which noise would make it leave.
    """
    course, reports = step.course, step.course.reports(step.duration)
    if seed and abs(seed.area) * course.rates.coupling > _WIDEST_SEED:
        return f"in {step.name}, the light grows from the noise of too few atoms"
    atoms = getattr(course.models[0], "n_atoms", 1.0)
    allowed = _OUTGROWN + max(math.log(_RESTING * math.sqrt(atoms)), 0.0)
    if reports and _unstable_folds(step, trace) > allowed:
        return f"in {step.name}, the light rests on an unstable state, which noise would make it leave"
    return ""


def _unstable_folds(step: Step, trace: Trace) -> float:
    """Return the most e-folds by which a disturbance would grow while the light sits on an unstable state.

    The growth rate of the `step`'s unstable steady states is integrated over each unbroken interval in which
    the photons in `trace` stay close to one. The result is 0 if they never do.
    """
    course, reports = step.course, step.course.reports(step.duration)
    times = course.sample_times if course.varies else trace.time
    photons = np.interp(times, trace.time, trace.photons)
    rates = np.zeros(len(times))
    for k, report in enumerate(reports):
        own = slice(k, k + 1) if course.varies else slice(None)
        for state in (state for state in report.states if state.roots):
            is_resting = np.abs(photons[own] / state.photons - 1) < _RESTING * (1 + 2 * course.varies)
            rates[own] = np.maximum(rates[own], is_resting * state.roots[0].real)
    grown = np.cumsum(rates * np.gradient(times))
    return float(np.max(grown - np.maximum.accumulate(grown * (rates == 0))))
