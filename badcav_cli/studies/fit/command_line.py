"""Turn the arguments of `badcav fit CONFIG DATA` into settings of the section [fit]."""

from collections.abc import Mapping, Sequence
from typing import Any

from badcav_cli.errors import InputError, Option
from badcav_cli.studies.config_source import ConfigSource

OWN = ("scale", "background", "x_offset")  # the parameters that belong to a set of data, and not to the laser


def with_one_data_set(
    source: ConfigSource,
    file: str | None,
    x: str | None,
    y: str | None,
    free: Sequence[str],
    more: Mapping[str, Any],
) -> ConfigSource:
    """Return the config `source` with its [fit] section set up to fit the one data file `file`.

    If `file` is None, the config keeps the data sets that it lists. `x` and `y` name the quantities in the
    file's columns, and `free` the parameters to fit. `more` holds further keys of [[fit.data]], such as
    `x_unit`.
    """
    users = {*source.section("parameters"), *source.section("grid")}
    for name in (name for name in free if name in OWN and name in users and file is not None):
        raise InputError(
            Option("--free"),
            f" {name} is ambiguous: the config has a parameter of that name, and so has every set of data. "
            "Rename the parameter.",
        )
    own = [name for name in free if name in OWN and name not in users]
    source = source.changed([("fit.free", [name for name in free if name not in own])] if free else [])
    if file is None:
        if x or y or own or any(more.values()):
            raise InputError(
                "x, y and the like describe a file of data. Name one after the config, or leave them out."
            )
        return source
    if not (x and y):
        raise InputError(
            "say what the data's columns hold, as in ", Option("--x"), " w ", Option("--y"), " power."
        )
    entry = {"file": file, "x": x, "y": y, "free": own} | {key: value for key, value in more.items() if value}
    return source.changed([("fit.data", [entry])])
