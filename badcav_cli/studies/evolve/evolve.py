"""Integrate one laser in time, for `badcav evolve`.

The run follows the steps of a [sequence], measures a superradiant pulse, or classifies the long-term light as
steady, periodic, chaotic and so on.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.messages import caption
from badcav_cli.config.sections.laser.loading import Loading
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.config.sections.questions.solver import warn_of_bins
from badcav_cli.config.sequence_timeline import timed_steps
from badcav_cli.dynamics.measures.behaviour import Behaviour
from badcav_cli.dynamics.measures.pulse import has_faded, pulse_spectrum
from badcav_cli.dynamics.measures.step_results import StepResult, with_shots
from badcav_cli.dynamics.runner.sequence import SequenceRun
from badcav_cli.dynamics.runner.single_step import SwitchOn
from badcav_cli.dynamics.shots.noisy_sequence import measure_steps
from badcav_cli.dynamics.shots.statistics import Shots
from badcav_cli.dynamics.start.state import ASYMMETRY, PREPARED_ASYMMETRY, SEED, PulseStart, Start
from badcav_cli.dynamics.steppers.trace import Trace
from badcav_cli.errors import InputError, Option
from badcav_cli.media.in_time.model import OPEN_TOLERANCE, TOLERANCE
from badcav_cli.notices import warn
from badcav_cli.results.trace_result import Evolution
from badcav_cli.steady.laser import Laser
from badcav_cli.studies.evolve.shot_runs import ShotRuns, check_cost, side_by_side
from badcav_cli.studies.point.point import analyse, chosen_state, compile_for
from badcav_cli.sweep.evaluation.overridden_parameters import refuse_overridden
from badcav_cli.sweep.evaluation.run_of_config import WithNoise, all_steps, own_start, single_step
from badcav_cli.sweep.progress import Meter

_SAME_ATOMS = 1e-3  # relative: a trap that is as near to its steady number has reached it
_FEWEST_STEPS = 8  # an interrupted run with fewer steps is not worth keeping
# The warning for a pulse that is lost in its noise. The %s stands for the option that adds shots.
_TOO_FEW = (
    "There are too few atoms for a run without noise: their light grows, but not clear of the noise that it "
    "starts from, so the pulse has no numbers. %s 100 shows what they emit."
)


@dataclass(frozen=True)
class RunOptions:
    """Holds the options of `badcav evolve`: how the run starts, how exact it is, and any shots with noise."""

    seed_photons: float | None = None
    asymmetry: float | None = None
    tolerance: float | None = None
    from_state: int | None = None
    from_level: str | None = None
    from_file: Evolution | None = None
    shots: int | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        ranges = {"seed_photons": (1e-30, 1e30), "asymmetry": (0, 1), "tolerance": (1e-12, 1e-2)}
        for name, (low, high) in ranges.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(
                    Option(f"--{name.replace('_', '-')}"), f" must be a number from {low:g} to {high:g}."
                )
        if sum(start is not None for start in (self.from_state, self.from_level, self.from_file)) > 1:
            raise InputError(
                "a run has one start. Give only one of ",
                Option("--from-state"),
                ", ",
                Option("--from-level"),
                " and ",
                Option("--from-file"),
                ".",
            )
        for name, low, high in (("shots", 1, limits.SHOTS), ("seed", 0, 2**63 - 1)):
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(Option(f"--{name}"), f" must be a whole number from {low} to {high:,}.")
        if self.from_file and self.from_file.end is None:
            raise InputError(
                Option("--from-file"),
                ": an earlier badcav wrote this trace, without its last state. Run it again.",
            )

    def with_shots_of(self, config: Config) -> "RunOptions":
        """Return these options, with any missing `shots` and `seed` taken from the config's [shots]."""
        if section := config.section(ShotsSection):
            return replace(
                self,
                shots=self.shots or section.count or None,
                seed=section.seed if self.seed is None else self.seed,
            )
        if self.seed is not None and not self.shots:
            raise InputError(
                Option("--seed"), " is for runs with noise. Add ", Option("--shots"), ", or leave it out."
            )
        return self

    def start_of(self, config: Config) -> Start:
        """Return the initial condition of the run: the one these options ask for, or else the config's.

        If the run is to start from a steady state (`from_state`), the caller must still solve for it and add
        it.
        """
        if self.from_level is not None:
            scheme, shares = config.atom_at().scheme, ((self.from_level, 1.0),)
            levels = config.atom.mixture(scheme, shares, Option("--from-level"))
            if reason := config.atom.why_out_of_reach(scheme, shares):
                raise InputError(Option("--from-level"), f": {reason}")
            start = replace(config.pulse_start() or Start(), asymmetry=PREPARED_ASYMMETRY, levels=levels)
        elif self.from_file:
            start = Start(asymmetry=0.0, snapshot=self.from_file.end)
        elif self.from_state is not None:
            start = Start(asymmetry=PREPARED_ASYMMETRY if "sequence" in config.runs_in_time else ASYMMETRY)
        else:
            start = own_start(config)
        asymmetry = start.asymmetry if self.asymmetry is None else self.asymmetry
        return replace(start, photons=self.seed_photons, asymmetry=asymmetry)

    def attributes(self, config: Config, duration: float | None) -> dict[str, float | str]:
        """Return the options by name, with defaults filled in, as the trace's HDF5 file stores them.

        `duration` is in s, or None for a run that chooses its own length.
        """
        earlier = self.from_file and self.from_file.end
        return {
            "seed_photons": self.seed_photons
            or (0.0 if self.from_file or self.from_state is not None else SEED),
            "asymmetry": self.start_of(config).asymmetry,
            "tolerance": self.tolerance or (OPEN_TOLERANCE if duration is None else TOLERANCE),
            "from_state": -1 if self.from_state is None else self.from_state,
            "from_level": self.from_level or "",
            "from_file": hashlib.sha256(earlier.density.tobytes()).hexdigest()[:16] if earlier else "",
            "noise": f"{self.shots} shots, duration {duration or 'open'}, seed {self.seed or 0}"
            if self.shots
            else "",
        }


class PointEvolution:
    """Integrates one laser in time: first without noise, and then in any shots (runs with noise).

    It follows the config's [sequence]. Without one, the parameters stay constant.
    """

    def __init__(self, config: Config, options: RunOptions, jobs: int | None = None) -> None:
        if jobs and not options.shots:
            warn("%s changes nothing without %s.", Option("-j", "`jobs`"), Option("--shots"))
        if options.from_state is None:
            refuse_overridden(config, config.settings)
        self._config, self._options, self._jobs, self._start = config, options, jobs, _start(config, options)
        self._quiet: SequenceRun | SwitchOn
        if "sequence" in config.runs_in_time:
            self._quiet = all_steps(config, None, self._start, options.tolerance, may_go_on=True)
        else:
            compile_for(config)
            self._quiet = single_step(config, None, self._start, options.tolerance)
            warn_of_bins(self._quiet.report.bins_wanted)
        self._noisy: tuple[Evolution, ShotRuns] | None = None
        self._measured: list[Reals] = []  # what a sequence's shots have measured, batch by batch

    def run(self, duration: float | None, progress: Meter | None = None) -> Evolution:
        meter = progress or Meter(quiet=True)
        if isinstance(self._quiet, SwitchOn):
            return self._single_step(self._quiet, duration, meter)
        if duration is not None:
            raise InputError("a sequence lasts as long as its steps. Leave out ", Option("--duration"), ".")
        return self._all_steps(self._quiet, meter)

    def so_far(self) -> Evolution | None:
        """Return the trace that an interrupted run has so far, or None if it is too short to keep."""
        if isinstance(quiet := self._quiet, SequenceRun):
            return self._of_steps(quiet) if any(step.end > step.start for step in quiet.steps) else None
        if self._noisy:
            return replace(self._noisy[0], shots=self._noisy[1].so_far())
        if not quiet.has_begun or quiet.run.now.steps < _FEWEST_STEPS:
            return None
        return self._with_pulse(quiet, quiet.name(quiet.trace(), 0.0))

    def _all_steps(self, run: SequenceRun, meter: Meter) -> Evolution:
        options, first = self._options, run.now.time
        meter.begin("evolving", 100, "hundredths")
        run.run(lambda time: meter.reach(int(100 * (time - first) / run.plan.duration)))
        if run.doubt and not options.shots:
            warn("%s. So the steps from there on have no numbers: add %s 100.", run.doubt, Option("--shots"))
        if options.shots:
            noise = WithNoise(self._start, options.tolerance)
            check_cost(options.shots * (seconds := noise.sequence(self._config).seconds))
            meter.begin("with noise", options.shots, "shots")
            task = partial(noise.in_a_worker, self._config.text, partial(measure_steps, options.seed or 0))
            for shots in side_by_side(task, options.shots, seconds, self._jobs):
                self._measured.append(shots)
                meter.reach(sum(map(len, self._measured)))
        return self._of_steps(run)

    def _single_step(self, switch: SwitchOn, duration: float | None, meter: Meter) -> Evolution:
        """Integrate a laser with constant parameters: once without noise, then in any noisy shots.

        `switch` is the prepared run without noise, and `meter` shows progress. With shots, `duration` (s) is
        theirs alone: the run without noise may end sooner.
        """
        options, longest = (
            self._options,
            self._config.dynamics.duration if self._config.dynamics else math.inf,
        )
        if duration is None or options.shots:
            meter.begin("evolving", switch.most_steps, "steps", "at most")
            longest = longest if duration is None else duration if switch.laser.is_fed else math.inf
            verdict = switch.until_named(longest, lambda _: meter.reach(switch.run.now.steps))
        else:
            meter.begin("evolving", 100, "hundredths")
            verdict = switch.for_duration(duration, lambda time: meter.reach(int(100 * time / duration)))
            if switch.run.now.elapsed < 0.999 * duration:
                note = "The run stopped after %.4g s, at the limit of %s steps. %s carries on."
                warn(note, switch.run.now.elapsed, f"{switch.most_steps:,}", Option("--from-file"))
        result = self._with_pulse(switch, verdict)
        if options.shots:
            quiet = replace(result, pulse=switch.pulse(switch.trace()))
            self._noisy = result, ShotRuns(self._config, switch, self._start, quiet, options.tolerance)
            shots = self._noisy[1].fire(options.shots, options.seed or 0, duration, self._jobs, meter)
            for warning in shots.warnings:
                warn(warning)
            result = replace(result, shots=shots)
        return result

    def _of_steps(self, run: SequenceRun) -> Evolution:
        trace, steps, shots = run.trace(), run.steps, None
        mean = float(np.trapezoid(trace.photons, trace.time) / trace.time[-1]) if trace.time[-1] else 0.0
        if self._measured:
            steps = with_shots(steps, measured := np.concatenate(self._measured))
            shots = Shots(len(measured), self._options.seed or 0, float(trace.time[-1]))
        verdict = Behaviour("sequence", math.nan if run.doubt else mean)
        return replace(self._result(trace, verdict, run.plan.levels, steps), shots=shots)

    def _with_pulse(self, switch: SwitchOn, verdict: Behaviour) -> Evolution:
        trace, start = switch.trace(), switch.pulse_start
        pulse, light = switch.pulse(trace), switch.whole_pulse(trace)
        result = replace(self._result(trace, verdict, switch.model.levels), pulse_start=start)
        # Only a prepared start promises a pulse. The light of a laser that was switched off may just fade.
        is_expected = start and not switch.laser.is_fed and (start.origin or pulse)
        if is_expected and not (pulse and pulse.emitted) and not has_faded(light, 0.2):
            note = "The light has not ended, so a pulse cannot be measured in full. Try a longer %s, or none."
            warn(note, Option("--duration"))
        elif (is_expected or pulse) and not switch.is_clear(pulse):
            warn(_TOO_FEW, Option("--shots"))
        elif is_expected and not pulse:
            warn("No pulse forms: the atoms emit no more than they would one by one.")
        if not switch.is_clear(pulse):
            return result
        if pulse and pulse.emitted:
            offset, spectrum = pulse_spectrum(light, switch.laser.cavity.kappa)
            result = replace(result, offset=offset, spectrum=spectrum)
        return replace(result, pulse=pulse)

    def _result(
        self, trace: Trace, verdict: Behaviour, levels: tuple[str, ...], steps: Sequence[StepResult] = ()
    ) -> Evolution:
        title = caption(self._config.title, self._config.overrides)
        result = Evolution.of(title, self._config.text, trace, verdict, levels, steps)
        return replace(result, class_error=self._quiet.class_error)


def _start(config: Config, options: RunOptions) -> Start:
    start, earlier = options.start_of(config), options.from_file
    if options.from_state is not None:
        return replace(start, state=chosen_state(analyse(config, brief=True)[0], options.from_state))
    if not (earlier and earlier.end):
        return start
    laser, is_sequence = config.laser(), "sequence" in config.runs_in_time
    if tuple(earlier.populations) != laser.in_time().levels:
        raise InputError(Option("--from-file"), ": that trace is of an atom with other levels.")
    if config.section(Loading) and config.names.is_given("flux"):
        _check_loaded_atoms(restore_config(earlier.config), config)
    if not earlier.end.field:
        warn("The earlier trace ends without any light, so a seed starts it again.")
    has_changed = bool(earlier.steps) or restore_config(earlier.config).identity != config.identity
    pulse = earlier.pulse_start if not has_changed else None
    if not (pulse or laser.is_fed or is_sequence):
        pulse = _pulse_after_change(earlier, laser)
    elif pulse:
        pulse = pulse._replace(**earlier.whole_light._asdict())
    is_rising = earlier.end.is_seeded and not has_faded(earlier.whole_light, 0.2)
    if options.shots and is_rising and not (pulse and pulse.origin) and not laser.medium.pumping:
        raise InputError(
            Option("--from-file"),
            ": that trace's light is growing from noise, and shots of a changed laser cannot go back to its "
            "start. Write both runs as the steps of a [sequence].",
        )
    return replace(start, has_changed=has_changed, pulse=pulse)


def _check_loaded_atoms(old: Config, new: Config) -> None:
    """Raise InputError if a run that continues an earlier one would make the number of atoms jump.

    `old` is the earlier run's config. The `new` config loads its trap continuously, and starts with the
    steady number flux/loss_rate, which must match the number with which the earlier run ended.
    """
    ended = dict(timed_steps(old)[-1].after) if "sequence" in old.runs_in_time else {}
    had, has = (one.resolve(one.place(at))["n_atoms"].item() for one, at in ((old, ended), (new, None)))
    if not math.isclose(had, has, rel_tol=_SAME_ATOMS):
        raise InputError(
            Option("--from-file"),
            f": that trace ends with {had:.4g} atoms, and loading takes time to make them {has:.4g}. "
            "Write both runs as the steps of a [sequence].",
        )


def _pulse_after_change(earlier: Evolution, laser: Laser) -> PulseStart:
    """Return the light already emitted in the trace `earlier`, for a run that goes on with a changed `laser`.

    With this record, a pulse that spans both runs is measured as a whole. It is empty if the earlier run was
    a sequence, had a pump or a probe, or had another cavity decay rate κ.
    """
    old = restore_config(earlier.config).laser()
    if earlier.steps or old.is_fed or old.cavity.kappa != laser.cavity.kappa:
        return PulseStart()
    return (earlier.pulse_start or PulseStart())._replace(origin=None, **earlier.whole_light._asdict())
