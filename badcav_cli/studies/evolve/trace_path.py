"""Integrate a laser in time and save the trace as HDF5, without destroying other results.

Unless overwriting is asked for, a file is replaced only if it holds the same run or its beginning, unedited.
"""

import contextlib
import itertools
import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from badcav_cli.config.config import Config
from badcav_cli.errors import OUTPUT, OVERWRITE, InputError, Option
from badcav_cli.notices import collected_warnings
from badcav_cli.results.atomic_write import check_result_path, whole_file
from badcav_cli.results.overwrite_rule import may_replace, stamped
from badcav_cli.results.trace_result import Evolution, evolution_image, is_start_of
from badcav_cli.studies.evolve.evolve import PointEvolution, RunOptions
from badcav_cli.sweep.progress import Meter

_log = logging.getLogger(__name__)


def evolve_to_file(
    config: Config,
    options: RunOptions,
    duration: float | None,
    path: Path | None,
    overwrite: bool,
    meter: Meter,
    jobs: int | None = None,
) -> Evolution:
    """Integrate one point in time, save its trace as HDF5 at `path`, and return the trace.

    Without a `duration` (s), the run chooses its own. Without a path, the file is named after the config.
    """
    options = options.with_shots_of(config)
    destination = TraceFile(config, duration, options.attributes(config, duration), path, overwrite)
    destination.check()
    with collected_warnings() as warnings:
        evolution = PointEvolution(config, options, jobs)
        with destination.keeping(evolution):
            result = replace(evolution.run(duration, meter), warnings=(*config.warnings, *warnings))
    return replace(result, file=str(destination.save(result)))


@dataclass(frozen=True)
class TraceFile:
    config: Config
    duration: float | None  # None until a run that chooses its own length has ended
    options: dict[str, float | str]  # of the run, besides the config
    named: Path | None
    overwrite: bool

    def check(self) -> None:
        """Raise an error before the run if the trace's file cannot be written, or must not be replaced.

        A file that the user named must not be replaced if it holds another result or was edited, unless
        `overwrite` is set.
        """
        path = next(iter(self._names()))
        check_result_path(path, Path(self.config.name))
        if self.named and path.exists() and not self._may_replace(path, self.duration or math.inf):
            raise InputError(
                f"{path} holds something else, or has been edited. Pass ",
                OVERWRITE,
                ", or choose another name with ",
                OUTPUT,
                ".",
            )

    def save(self, evolution: Evolution) -> Path:
        """Write the trace, and return its path. If the name is taken, -2, -3, … is added to it."""
        image = evolution_image(evolution, self.options)
        for path in self._names():
            with contextlib.suppress(FileExistsError):
                if (ours := self._may_replace(path, evolution.duration)) or not path.exists():
                    with whole_file(path, ours) as file:
                        file.write(stamped(bytes(image), path))
                    break
        return path

    @contextlib.contextmanager
    def keeping(self, evolution: PointEvolution) -> Iterator[None]:
        """If the `with` block is interrupted or fails, save what `evolution` has integrated so far.

        That partial trace replaces only an unedited start of the same run, even with `overwrite`.
        """
        try:
            yield
        except BaseException:
            if part := evolution.so_far():
                path = replace(self, overwrite=False).save(part)
                note = "The first %.4g s are in %s. Carry on with %s %s."
                if part.shots:
                    _log.info(
                        "The %d shots that are done are in %s. `badcav info` sums them up.",
                        part.shots.count,
                        path,
                    )
                elif part.steps:
                    _log.info("The %d steps that are done are in %s.", len(part.steps), path)
                else:
                    _log.info(note, part.duration, path, Option("--from-file"), path)
            raise

    def _names(self) -> Iterable[Path]:
        first = self.named or Path(f"{Path(self.config.name).stem}-evolution.h5")
        yield first
        yield from (first.with_stem(f"{first.stem}-{k}") for k in itertools.count(2))

    def _may_replace(self, path: Path, duration: float) -> bool:
        return self.overwrite or (
            is_start_of(path, self.config, duration, self.options) and may_replace(path)
        )
