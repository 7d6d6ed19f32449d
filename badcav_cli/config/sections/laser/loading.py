"""The [loading] section lets atoms leave at random, and fresh ones arrive."""

from badcav_cli.config.schema.keys import FLUX, RATE, Parameter, StandIn
from badcav_cli.config.schema.section import Parts, Reader, Section
from badcav_cli.config.sections.laser.atom import AtomSection


class Loading(Section):
    name, is_optional = "loading", True
    needs_atoms = True
    settings = ("into",)
    parameters = {
        "loss_rate": Parameter(RATE, "loss rate", r"\gamma_\mathrm{loss}"),
        "flux": Parameter(FLUX, "atomic flux", r"\Phi"),
    }
    stand_ins = {"flux": StandIn("n_atoms", "flux/loss_rate")}
    needed = of_each_atom = ("loss_rate",)

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        into = self.require("into", 'Name the level in which atoms arrive, such as "upper".')
        self._atom = reader.earlier(AtomSection)
        self.into = self._atom.shares("loading.into", into)

    def build(self, parts: Parts) -> None:
        closed = parts.atom
        parts.atom = lambda values: self._atom.loaded(closed(values), self, values["loss_rate"])
