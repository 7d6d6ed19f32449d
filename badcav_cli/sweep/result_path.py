"""Read and write a sweep's result file, without replacing one that is edited or of another config.

An unfinished sweep is read from its checkpoints.
"""

from pathlib import Path

from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.errors import OUTPUT, OVERWRITE, InputError
from badcav_cli.jit.cache import source_digest
from badcav_cli.notices import warn
from badcav_cli.results.atomic_write import whole_file
from badcav_cli.results.hdf5_container import EVOLUTION, content_of
from badcav_cli.results.overwrite_rule import may_replace, stamped
from badcav_cli.results.sweep_file import result_image
from badcav_cli.results.sweep_result import Result, read_result
from badcav_cli.results.trace_result import Evolution, read_evolution
from badcav_cli.sweep.checkpoints import SUFFIX, Journal, partial_folder, unfinished_config
from badcav_cli.sweep.grid_and_boundaries import Sweep


def finished_result(path: Path, config: Config, overwrite: bool) -> Result | None:
    """Return the result at `path` if this version computed it from this config, and it is unedited.

    Return None if there is no file. Any other file raises InputError or, with `overwrite`, gives None.
    """
    if not path.exists():
        return None
    fix = " Pass ", OVERWRITE, " to replace it, or choose another name with ", OUTPUT, "."
    try:
        result = read_result(path)
        same = restore_config(result.config).identity == config.identity
    except InputError as error:
        if overwrite:
            return None
        raise InputError(*error.args, *fix) from None
    if not same:
        problem = "holds the result of another config."
    elif result.attributes.get("source_digest") != source_digest():
        problem = "was computed by another version of badcav."
    elif not may_replace(path):
        problem = "has been edited since it was computed."
    else:
        return result
    if overwrite:
        return None
    raise InputError(f"{path} {problem}", *fix)


def save_result(path: Path, config: Config, result: Result, overwrite: bool, journal: Journal) -> None:
    """Write a sweep's result file, and only then delete its checkpoints in `journal`."""
    image = stamped(bytes(result_image(result)), path)

    def write() -> None:
        with whole_file(path, overwrite, None if path.is_symlink() else journal.folder) as file:
            file.write(image)

    try:
        journal.start(write)
    except FileExistsError:
        finished_result(path, config, overwrite)  # another run got there first: fine if it had our config
    journal.discard()


def open_sweep(path: Path) -> Result:
    """Read a sweep's result file or, if there is none yet, the points that its checkpoints hold."""
    result = _latest(path)
    if result.edited:
        warn("The arrays of %s have been edited since they were computed.", path)
    return result


def _latest(path: Path) -> Result:
    wants_partial = path.name.endswith(SUFFIX) and path.name != SUFFIX and path.is_dir()
    output = path.with_name(path.name.removesuffix(SUFFIX)) if wants_partial else path
    config = unfinished_config(output) if output.name else None
    if config and (wants_partial or not output.exists()):
        return Sweep(config, Journal(output, config)).result
    if config:
        warn("A sweep towards %s is unfinished. To see that one, name %s.", output, partial_folder(output))
    elif not output.exists() and partial_folder(output).is_dir():
        raise InputError(f"{output}: no such file yet, and {partial_folder(output)} holds no usable work.")
    return read_result(output)


def open_any(path: Path) -> Result | Evolution:
    return read_evolution(path) if path.is_file() and content_of(path) == EVOLUTION else open_sweep(path)
