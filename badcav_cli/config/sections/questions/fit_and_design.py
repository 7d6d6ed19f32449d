"""The [design] section. Only `badcav optimise` reads its values.

The [fit] section. Only `badcav fit` reads its values and its files.
"""

from badcav_cli.config.schema.section import Section


class DesignSection(Section):
    name, is_optional, is_technical, acts_on_laser = "design", True, True, False
    settings = ("best", "vary", "require", "tolerate")


class FitSection(Section):
    name, is_optional, is_technical, acts_on_laser = "fit", True, True, False
    settings = ("free", "bounds", "priors", "data")
