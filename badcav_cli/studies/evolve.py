"""One point of a config in time, and the name of what the light does."""

import hashlib
import logging
import math
from dataclasses import dataclass

from badcav_cli.analysis.dynamics.behaviour import Behaviour
from badcav_cli.analysis.dynamics.evolution import OPEN_TOLERANCE, TOLERANCE, SwitchOn
from badcav_cli.analysis.solver.report import PointReport
from badcav_cli.analysis.stepping.start import SEED, Start
from badcav_cli.config.config import Config
from badcav_cli.config.messages import caption
from badcav_cli.errors import InputError, Option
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
        if self.from_file and self.from_file.end is None:
            raise InputError(
                Option("--from-file"),
                ": an earlier badcav wrote this trace, without its last state. Run it again.",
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
        report, laser = analyse(config, brief=True)
        self._config = config
        self._switch = SwitchOn(laser, report, _start(config, report, options), options.tolerance)

    def run(self, duration: float | None, progress: Meter | None = None) -> Evolution:
        """Without a duration, until the behaviour has a name, or for as long as [dynamics] allows."""
        if progress:
            progress.begin("evolving", None if duration is None else 100)

        def show(time: float) -> None:
            if progress:
                progress.reach(self._switch.run.now.steps if duration is None else int(100 * time / duration))

        if duration is None:
            longest = self._config.dynamics.duration if self._config.dynamics else math.inf
            return self._result(self._switch.until_named(longest, show))
        result = self._result(self._switch.for_duration(duration, show))
        if result.duration < 0.999 * duration:
            note = "The run stopped after %.4g s, at the limit of %s steps. %s carries on."
            _log.warning(note, result.duration, f"{self._switch.most_steps:,}", Option("--from-file"))
        return result

    def so_far(self) -> Evolution | None:
        """What an interrupted run has."""
        run = self._switch.run
        return (
            self._result(self._switch.name(run.trace(), 0.0))
            if self._switch.has_begun and run.now.steps >= _FEWEST_STEPS
            else None
        )

    def _result(self, verdict: Behaviour) -> Evolution:
        if verdict.below_spontaneous:
            _log.warning(BELOW_SPONTANEOUS)
        title, trace = caption(self._config.title, self._config.overrides), self._switch.run.trace()
        return Evolution.of(title, self._config.text, trace, verdict, self._switch.run.levels)


def _start(config: Config, report: PointReport, options: RunOptions) -> Start:
    scheme, earlier = config.atom_at().scheme, options.from_file
    if earlier and tuple(earlier.populations) != scheme.names:
        raise InputError(Option("--from-file"), ": that trace is of an atom with other levels.")
    if earlier and earlier.end and not earlier.end.field:
        _log.warning("The earlier trace ends without any light, so a seed starts it again.")
    level = options.from_level
    return Start(
        options.seed_photons,
        options.share,
        None if options.from_state is None else chosen_state(report, options.from_state),
        () if level is None else config.atom.require_levels(scheme, level, Option("--from-level")),
        earlier.end if earlier else None,
    )
