"""Take a sweep from start to file: reuse what exists, compute the rest, and save it."""

import contextlib
import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from badcav_cli.config.config import Config
from badcav_cli.executors.base import Executor
from badcav_cli.executors.dask_cluster import Cluster
from badcav_cli.executors.local_workers import local_executor
from badcav_cli.jit.cache import cache_folder
from badcav_cli.notices import warn
from badcav_cli.results.atomic_write import check_result_path
from badcav_cli.results.sweep_result import Result
from badcav_cli.sweep.checkpoints import Journal
from badcav_cli.sweep.evaluation.overridden_parameters import refuse_overridden
from badcav_cli.sweep.grid_and_boundaries import Sweep
from badcav_cli.sweep.precompile import precompile
from badcav_cli.sweep.progress import Meter
from badcav_cli.sweep.result_path import finished_result, save_result
from badcav_cli.sweep.shards_and_order import Shard

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    config: Config
    jobs: int | None = None
    scheduler: str | None = None
    shard: Shard | None = None  # a shard saves its work, but no result file
    progress: Meter | None = None
    on_start: Callable[[], None] | None = None  # called once the workers are there
    review: Callable[[Result], Iterable[str]] = lambda _: ()  # gives the warnings that the result keeps

    def __post_init__(self) -> None:
        refuse_overridden(self.config, [*self.config.settings, *(axis.name for axis in self.config.axes)])

    def in_memory(self) -> Result:
        return self._compute(Sweep(self.config))

    def to_file(self, path: Path, overwrite: bool) -> tuple[Result, bool]:
        """Run the sweep and save it at `path`, reusing a finished result or checkpoints found there.

        Return (the result, whether the file was written now).
        """
        config, size = self.config, f"{self.config.size:,}"
        check_result_path(path, Path(config.name))
        if (result := finished_result(path, config, overwrite)) is not None:
            _log.info("%s already holds this result: reused all %s points.", path, size)
            return result, False
        with contextlib.closing(Journal(path, config)) as journal:
            sweep = Sweep(config, journal)
            if sweep.reused:
                more = f", and {sweep.reused_samples:,} on its boundaries" if sweep.reused_samples else ""
                _log.info("Reused %s saved points of the grid's %s%s.", f"{sweep.reused:,}", size, more)
            result = self._compute(sweep)
            if self.shard is None:
                save_result(path, config, result, overwrite, journal)
        return result, self.shard is None

    def _compute(self, sweep: Sweep) -> Result:
        with contextlib.closing(self._executor()) as executor:
            if self.on_start:
                self.on_start()
            if self.scheduler is None:
                # A process keeps the compiler's memory, and runs in time need that room for their own code.
                precompile(self.jobs, workers=None if self.config.runs_in_time else executor)
            result = sweep.run(executor, self.shard or Shard(), self.progress)
        result.warnings = (*self.config.warnings, *self.review(result))
        return result

    def _executor(self) -> Executor:
        if self.scheduler is not None:
            if self.jobs:
                warn("-j has no effect with --scheduler: the cluster's workers set the processes.")
            return Cluster(self.scheduler)
        cache_folder()  # found once, for all the workers that are copies of this process
        return local_executor(self.jobs)
