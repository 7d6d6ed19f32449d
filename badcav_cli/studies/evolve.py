"""One point of a config in time, and the name of what the light does."""

import hashlib
import logging
import math
from dataclasses import dataclass

from badcav_cli.analysis.dynamics.behaviour import Behaviour
from badcav_cli.analysis.dynamics.evolution import OPEN_TOLERANCE, TOLERANCE, SwitchOn
from badcav_cli.analysis.solver.report import PointReport
from badcav_cli.analysis.stepping.start import SEED, Snapshot, Start
from badcav_cli.config.config import Config
from badcav_cli.config.messages import caption, suggest
from badcav_cli.config.sections.loading import BUILT_IN_LEVELS, levels_named
from badcav_cli.errors import InputError
from badcav_cli.physics.laser import Laser
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.physics.sublevels import level_of
from badcav_cli.results.evolution import Evolution
from badcav_cli.studies.point import analyse, chosen_state
from badcav_cli.sweep.progress import Meter

_ASYMMETRY, _PREPARED_ASYMMETRY = 1e-3, 1e-7  # by default; the second only has to outgrow rounding
_FEWEST_STEPS = 8  # of an interrupted run that is worth keeping
BELOW_SPONTANEOUS = (
    "the light falls below what spontaneous emission would supply, and these equations have none. "
    "Real pulses come sooner."
)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunOptions:
    """What decides a trace, besides the config and the duration."""

    seed_photons: float | None = None
    asymmetry: float | None = None
    tolerance: float | None = None
    from_state: int | None = None
    from_level: str | None = None
    from_file: Evolution | None = None

    def __post_init__(self) -> None:
        ranges = {"seed_photons": (1e-30, 1e30), "asymmetry": (0, 1), "tolerance": (1e-12, 1e-2)}
        for name, (low, high) in ranges.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(f"--{name.replace('_', '-')} must be a number from {low:g} to {high:g}.")
        if sum(start is not None for start in (self.from_state, self.from_level, self.from_file)) > 1:
            raise InputError(
                "a run has one start. Give only one of --from-state, --from-level and --from-file."
            )
        if self.from_file and self.from_file.end is None:
            raise InputError(
                "--from-file: an earlier badcav wrote this trace, without its last state. Run it again."
            )

    @property
    def share(self) -> float:
        """The asymmetry, with its default."""
        default = 0.0 if self.from_file else _ASYMMETRY if self.from_level is None else _PREPARED_ASYMMETRY
        return default if self.asymmetry is None else self.asymmetry

    def attributes(self, duration: float | None) -> dict[str, float | str]:
        """As the file stores them."""
        earlier = self.from_file and self.from_file.end
        return {
            "seed_photons": self.seed_photons
            or (0.0 if self.from_file or self.from_state is not None else SEED),
            "asymmetry": self.share,
            "tolerance": self.tolerance or (OPEN_TOLERANCE if duration is None else TOLERANCE),
            "from_state": -1 if self.from_state is None else self.from_state,
            "from_level": self.from_level or "",
            "from_file": hashlib.sha256(earlier.density.tobytes()).hexdigest()[:16] if earlier else "",
        }


class PointEvolution:
    def __init__(self, config: Config, options: RunOptions) -> None:
        self._config, self._laser = config, config.laser()
        report = analyse(config, brief=True)[0]
        start = _start(config, self._laser, report, options)
        self._switch = SwitchOn(self._laser, report, start, config.solver_options.bins, options.tolerance)

    def run(self, duration: float | None, progress: Meter | None = None) -> Evolution:
        """Without a duration, until the behaviour has a name, or for as long as [dynamics] allows."""
        if progress:
            progress.begin("evolving", None if duration is None else 100)

        def show(time: float) -> None:
            if progress and self._switch.run:
                progress.reach(self._switch.run.now.steps if duration is None else int(100 * time / duration))

        if duration is None:
            longest = self._config.dynamics and self._config.dynamics.duration
            return self._result(self._switch.until_named(longest or math.inf, show))
        result = self._result(self._switch.for_duration(duration, show))
        if result.duration < 0.999 * duration:
            note = "The run stopped after %.4g s, at the limit of %s steps. --from-file carries on."
            _log.warning(note, result.duration, f"{self._switch.most_steps:,}")
        return result

    def so_far(self) -> Evolution | None:
        """What an interrupted run has."""
        run = self._switch.run
        return (
            self._result(self._switch.name(run.trace(), 0.0))
            if run and run.now.steps >= _FEWEST_STEPS
            else None
        )

    def _result(self, verdict: Behaviour) -> Evolution:
        assert self._switch.run
        if verdict.below_spontaneous:
            _log.warning(BELOW_SPONTANEOUS)
        title, trace = caption(self._config.title, self._config.overrides), self._switch.run.trace()
        return Evolution.of(title, self._config.text, trace, verdict, self._laser.atom.scheme.names)


def _start(config: Config, laser: Laser, report: PointReport, options: RunOptions) -> Start:
    return Start(
        options.seed_photons,
        options.share,
        None if options.from_state is None else chosen_state(report, options.from_state),
        () if options.from_level is None else _levels(config, laser, options.from_level),
        _last_snapshot(laser, options.from_file) if options.from_file else None,
    )


def _levels(config: Config, laser: Laser, name: str) -> tuple[int, ...]:
    scheme, aliases = laser.atom.scheme, {} if config.custom else BUILT_IN_LEVELS
    if levels := levels_named(scheme, aliases.get(name.lower(), name)):
        return levels
    known = dict.fromkeys([*aliases, *map(level_of, scheme.names), *scheme.names])
    raise InputError(f"--from-level {name}: the atom has no such level. {suggest(name, known)}")


def _last_snapshot(laser: Laser, earlier: Evolution) -> Snapshot:
    assert earlier.end
    scheme, layout = laser.atom.scheme, pattern(laser.atom.scheme)
    if tuple(earlier.populations) != scheme.names or len(earlier.end.density) != layout.slow + layout.optical:
        raise InputError(
            "--from-file: that trace is of an atom with other levels or couplings. "
            "To switch a drive on, give it a rabi of 0 in the first run."
        )
    if not earlier.end.field:
        _log.warning("--from-file: that trace ends without any light, so a seed starts it again.")
    return earlier.end
