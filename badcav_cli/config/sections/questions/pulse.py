"""The [pulse] section: atoms that are prepared once, and then emit."""

from collections.abc import Iterator

from badcav_cli.analysis.time_equations.start import PREPARED_ASYMMETRY, Start
from badcav_cli.config.numbers.dimensions import PURE
from badcav_cli.config.numbers.expressions import Kind, Range, Values
from badcav_cli.config.schema.keys import Parameter
from badcav_cli.config.schema.section import Reader, Section
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.physics.scheme import Scheme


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
        self.into = self._atom.level_name("pulse.into", self.content.get("into", "upper"))

    def start(self, scheme: Scheme, values: Values) -> Start:
        """At a single point."""
        levels, excited = (
            self._atom.levels_named(scheme, self.into),
            values["excited"].item(),
        )
        return Start(asymmetry=PREPARED_ASYMMETRY, levels=levels, excited=excited)

    def assumptions(self) -> Iterator[str]:
        yield "The atoms are prepared at once, and without any dipole but that of their noise."
