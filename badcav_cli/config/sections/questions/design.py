"""The [design] section. Only `badcav optimise` reads its values."""

from badcav_cli.config.schema.section import Section


class DesignSection(Section):
    name, is_optional, is_technical, acts_on_laser = "design", True, True, False
    settings = ("best", "vary", "require", "tolerate")
