"""The [cloud] section puts a Gaussian cloud of atoms into a Gaussian mode."""

from collections.abc import Iterator

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.schema.keys import BEAM_SIZE, Parameter
from badcav_cli.config.schema.section import Parts, Section
from badcav_cli.physics.sites_in_mode import SHALLOWEST, Cloud


class CloudSection(Section):
    name, is_optional = "cloud", True
    needs_atoms = True
    without = "Every atom sits on the axis of the mode: see [cloud]."
    parameters = {"radius": Parameter(BEAM_SIZE, "rms radius of the atoms", r"\sigma_r")}
    needed = ("radius", "waist")
    summary = "Cloud: Gaussian."

    def shaping(self, values: Values) -> list[Reals]:
        """List the numbers in which a sweep's points must agree to be built together, as one `Laser`.

        Here that is only the cloud's size relative to the mode, at each point: the atoms' mean of 2r²/w₀²,
        for the distance r from the axis and the mode's waist w₀.
        """
        return [4 * (values["radius"] / values["waist"]) ** 2]

    def fixed_in_time(self, values: Values) -> Iterator[tuple[str, Reals]]:
        what = "the size of the cloud against the mode, since each atom keeps its place"
        yield what, self.shaping(values)[0]

    def build(self, parts: Parts) -> None:
        if (depth := float(self.shaping(parts.values)[0][0])) > SHALLOWEST:
            parts.ensemble["placement"] = Cloud(parts.ensemble["placement"], depth)
