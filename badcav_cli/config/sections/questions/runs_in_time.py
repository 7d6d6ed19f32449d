"""The [dynamics], [pulse] and [shots] sections ask for the laser to be integrated in time.

[dynamics] switches the laser on at every point of a sweep, to see how its light behaves. [pulse] prepares the
atoms once, and lets them emit. [shots] repeats a pulse or a sequence with random noise.
"""

import math
from collections.abc import Iterator, Mapping

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.messages import whole_number
from badcav_cli.config.numbers.dimensions import PURE
from badcav_cli.config.numbers.expressions import Kind, Range, Values
from badcav_cli.config.schema.keys import DURATION, Parameter
from badcav_cli.config.schema.section import Reader, Section
from badcav_cli.config.schema.unit_checks import Measures
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.config.sections.questions.uncertainty import Scatter
from badcav_cli.dynamics.start.state import PREPARED_ASYMMETRY, Start
from badcav_cli.errors import InputError
from badcav_cli.physics.level_scheme import Scheme


class Dynamics(Section):
    name, is_optional, is_technical = "dynamics", True, True
    settings = ("duration",)
    duration = math.inf  # of the longest run, in s

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        if "duration" in self.content:
            self.duration = measures.constant(DURATION, "dynamics.duration", self.content["duration"])


class PulseSection(Section):
    name, is_optional = "pulse", True
    needs_atoms = True
    settings = ("into",)
    defaults = {"w": 0}
    parameters = {"excited": Parameter(Kind(PURE, Range.FRACTION), "excited share", "p", 1)}
    needed = ("excited",)

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self._atom = reader.earlier(AtomSection)
        self.into = self._atom.shares("pulse.into", self.content.get("into", "upper"))

    def start(self, scheme: Scheme, values: Values) -> Start:
        """Return the state in which [pulse] prepares the atoms: the share `excited` is in the levels `into`.

        `values` holds the parameters at a single point.
        """
        levels = self._atom.mixture(scheme, self.into)
        return Start(asymmetry=PREPARED_ASYMMETRY, levels=levels, excited=values["excited"].item())

    def assumptions(self) -> Iterator[str]:
        yield "The atoms are prepared at once, and without any dipole but that of their noise."


class ShotsSection(Section):
    name, is_optional, acts_on_laser = "shots", True, False
    settings = ("count", "seed", "vary")

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        if not reader.document.keys() & {"pulse", "sequence"}:
            raise InputError(
                "[shots] belongs to a [pulse] or a [sequence], and this config has neither. For the "
                "noise of one laser that keeps running, use `badcav evolve --shots`."
            )
        if not isinstance(vary := self.content.get("vary", {}), dict) or len(vary) > limits.UNCERTAIN:
            raise self.error(
                "vary",
                f'must be a table of up to {limits.UNCERTAIN} parameters, as {{ n_atoms = "0.1*n_atoms" }}.',
            )
        self.vary = Scatter("shots.vary", vary, self.names) if vary else None
        self.expressions, self.count = tuple(self.vary.sizes.values() if self.vary else ()), 0
        if "count" in self.content or not vary:
            count = self.require("count", "A seed is for runs with noise: say how many, as in --shots 100.")
            self.count = whole_number("shots.count", count, limits.SHOTS)
        self.seed = self.content.setdefault("seed", 0)
        if type(self.seed) is not int or not 0 <= self.seed < 2**63:
            raise self.error("seed", f"must be a whole number from 0 to {2**63 - 1:,}.")
        self.summary = f"Shots: {self.count:,}." if self.count else "Shots: as --shots says."
        self.summary += f" They vary {', '.join(vary)}." * bool(vary)

    def finish(self, measures: Measures, axes: Mapping[str, Reals]) -> None:
        if not self.vary:
            return
        self.vary.check(measures, axes)
        used = measures.sources(set(self.reader.read_in_time) - {"outcoupling"}) - {"frequency"}
        for name in sorted(self.vary.sizes.keys() - used):
            fix = " To move the line, vary `line_shift`." * (name == "frequency")
            raise InputError(f"shots.vary.{name} cannot act, since it changes neither atoms nor cavity.{fix}")
