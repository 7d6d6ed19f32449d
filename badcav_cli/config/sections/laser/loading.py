"""The [loading] section lets atoms leave at random, and fresh ones arrive."""

from badcav_cli.config.numbers.dimensions import PER_TIME
from badcav_cli.config.numbers.expressions import Kind, Range, Values
from badcav_cli.config.schema.keys import RATE, Parameter, StandIn
from badcav_cli.config.schema.section import Parts, Reader, Section
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.errors import InputError
from badcav_cli.physics.level_scheme import Atom


class Loading(Section):
    name, is_optional = "loading", True
    needs_atoms = True
    settings = ("into",)
    parameters = {
        "loss_rate": Parameter(RATE, "loss rate", r"\gamma_\mathrm{loss}"),
        "flux": Parameter(Kind(PER_TIME, Range.NOT_NEGATIVE, counts=True), "atomic flux", r"\Phi"),
    }
    stand_ins = {"flux": StandIn("n_atoms", "flux/loss_rate")}
    needed = of_each_atom = ("loss_rate",)

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        if "into" not in self.content:
            raise InputError(
                'loading.into is missing. Name the level in which atoms arrive, such as "upper".'
            )
        self._atom = reader.earlier(AtomSection)
        self.into = self._atom.level_name("loading.into", self.content["into"])

    def build(self, parts: Parts) -> None:
        closed = parts.atom

        def loaded(values: Values) -> Atom:
            atom = closed(values)
            return atom.loaded(
                self._atom.require_levels(atom.scheme, self.into, "loading.into ="), values["loss_rate"]
            )

        parts.atom = loaded
