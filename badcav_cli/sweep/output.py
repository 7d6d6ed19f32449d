"""The result file of a sweep: never destroyed, never mixed, and readable while unfinished."""

import logging
from pathlib import Path

from badcav_cli.compiled.cache import source_digest
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.sections.questions.solver import warn_of_bins
from badcav_cli.errors import OUTPUT, OVERWRITE, InputError
from badcav_cli.results.container import EVOLUTION, content_of
from badcav_cli.results.evolution import Evolution, read_evolution
from badcav_cli.results.files import whole_file
from badcav_cli.results.hdf5 import result_image
from badcav_cli.results.result import Result, read_result
from badcav_cli.sweep.journal import SUFFIX, Journal, partial_folder, unfinished_config
from badcav_cli.sweep.sweep import Sweep

_log = logging.getLogger(__name__)


def finished_result(path: Path, config: Config, overwrite: bool) -> Result | None:
    """This config's result, if the file holds it. Raises if the file is in the way."""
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
    if not same and not overwrite:
        raise InputError(f"{path} holds the result of another config.", *fix)
    edited = result.edited
    if same and (edited or result.attributes.get("source_digest") != source_digest()):
        if overwrite:
            return None
        what = (
            "has been edited since it was computed" if edited else "was computed by another version of badcav"
        )
        _log.warning("%s %s. Pass %s to compute it again.", path, what, OVERWRITE)
    return result if same else None


def save_result(path: Path, config: Config, result: Result, overwrite: bool, journal: Journal) -> None:
    """Write the file, and only then drop the checkpoints."""
    image = result_image(result)

    def write() -> None:
        with whole_file(path, overwrite, None if path.is_symlink() else journal.folder) as file:
            file.write(image)

    try:
        journal.start(write)
    except FileExistsError:
        finished_result(path, config, overwrite)  # another run got there first: fine if it is our twin
    journal.discard()


def open_sweep(path: Path) -> Result:
    """The result file or, where there is none yet, the work saved so far."""
    result = _latest(path)
    warn_of_bins(result.too_few_bins)
    if result.edited:
        _log.warning("The arrays of %s have been edited since they were computed.", path)
    return result


def _latest(path: Path) -> Result:
    wants_partial = path.name.endswith(SUFFIX) and path.name != SUFFIX and path.is_dir()
    output = path.with_name(path.name.removesuffix(SUFFIX)) if wants_partial else path
    config = unfinished_config(output) if output.name else None
    if config and (wants_partial or not output.exists()):
        return Sweep(config, Journal(output, config)).result
    if config:
        _log.warning(
            "A sweep towards %s is unfinished. To see that one, name %s.", output, partial_folder(output)
        )
    elif not output.exists() and partial_folder(output).is_dir():
        raise InputError(f"{output}: no such file yet, and {partial_folder(output)} holds no usable work.")
    return read_result(output)


def open_any(path: Path) -> Result | Evolution:
    return read_evolution(path) if path.is_file() and content_of(path) == EVOLUTION else open_sweep(path)
