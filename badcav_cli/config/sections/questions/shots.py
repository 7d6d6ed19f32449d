"""The [shots] section: a pulse or a sequence is also run with noise."""

from badcav_cli.config import limits
from badcav_cli.config.messages import bad_value, whole_number
from badcav_cli.config.schema.section import Reader, Section
from badcav_cli.errors import InputError


class ShotsSection(Section):
    name, is_optional, acts_on_laser = "shots", True, False
    settings = ("count", "seed")

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        if not reader.document.keys() & {"pulse", "sequence"}:
            raise InputError(
                "a sweep has shots only of a [pulse] or a [sequence], and this config has neither. For the "
                "noise of one laser that keeps running, use `badcav evolve --shots`."
            )
        if "count" not in self.content:
            raise InputError(
                "shots.count is missing. A seed is for runs with noise: say how many, as in --shots 100."
            )
        self.count = whole_number("shots.count", self.content["count"], limits.SHOTS)
        self.seed = self.content.setdefault("seed", 0)
        if type(self.seed) is not int or not 0 <= self.seed < 2**63:
            raise bad_value("shots.seed", self.seed, f"must be a whole number from 0 to {2**63 - 1:,}.")
        self.summary = f"Shots: {self.count:,}."
