"""Declare the keys of [design] and [fit].

Only `badcav optimise` reads the values of [design], and only `badcav fit` the values and files of [fit].
"""

from badcav_cli.config.schema.section import Section


class DesignSection(Section):
    name, is_optional, is_technical, acts_on_laser = "design", True, True, False
    settings = ("best", "vary", "require", "tolerate")


class FitSection(Section):
    name, is_optional, is_technical, acts_on_laser = "fit", True, True, False
    settings = ("free", "bounds", "priors", "data")
