"""The [fit] section. Only `badcav fit` reads its values and its files."""

from badcav_cli.config.schema.section import Section


class FitSection(Section):
    name, is_optional, is_technical, acts_on_laser = "fit", True, True, False
    settings = ("free", "bounds", "priors", "data")
