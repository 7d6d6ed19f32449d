"""Save a sweep's work as it goes, as chunks appended to files in FILE.h5.partial/<config>-<code>/.

Every process has a file of its own, so shards and rival runs need no locks. Every record has a
checksum, so a torn or damaged one is skipped and its points are computed again.
"""

import contextlib
import os
import shutil
import struct
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.errors import BadcavError, InputError
from badcav_cli.jit.cache import source_digest
from badcav_cli.notices import warn
from badcav_cli.results.atomic_write import whole_file, write_failure
from badcav_cli.results.sweep_result import BAND_ROW, POINT_ROW, STATE_ROW, STEADY_ROW, STEP_ROW, Chunk
from badcav_cli.sweep.chunks import ChunkKind

SUFFIX = ".partial"  # added to the result's name, it names the folder of unfinished work

_MAGIC = b"badcav\x00\x01"  # starts every record, so that a reader finds the next one after damage
_FRAME = struct.Struct("<8sIQ")  # magic, checksum and length of what follows
_HEAD = struct.Struct("<16sBQQ")  # the config's identity, the chunk's kind, its points, and the bins wanted
_SYNC_SECONDS = 2.0  # s between syncs to disk, against a power cut; a kill loses nothing that is written
_ATTEMPTS = 20  # tries at writing in the folder; each run of this config that finishes can spoil two or three


class Journal:
    """Keeps the checkpoint files of one config's sweep, which let an interrupted sweep resume.

    It appends each chunk (a batch of computed points), and reads back those that any run has saved.
    """

    def __init__(self, output: Path, config: Config) -> None:
        self.folder = partial_folder(output) / f"{config.identity}-{source_digest()}"
        self._config = config
        self._file: BinaryIO | None = None
        self._synced = time.monotonic()

    def start(self, then: Callable[[], object] = lambda: None) -> None:
        """Make the checkpoint folder, save the config in it for `info` and `plot`, and then call `then`.

        `then` may write in the folder. Another run of the same config may finish and remove the folder at any
        moment. All this is then done again.
        """
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                self._make_folder()
                then()
                return
            except BadcavError as error:
                if not (attempts_left and isinstance(error.__cause__, FileNotFoundError | FileExistsError)):
                    raise

    def read(self) -> Iterator[tuple[ChunkKind, Chunk]]:
        damaged = 0
        if any(other != self.folder for other in self._all_versions()):
            warn("Work that another version of badcav saved in %s is not used.", self.folder.parent)
        for path in sorted(self.folder.glob("*.log")):
            try:
                data = path.read_bytes()
            except OSError:  # removed by a run that has just finished, or unreadable: compute again
                continue
            position = 0
            while position + _FRAME.size <= len(data):
                magic, checksum, length = _FRAME.unpack_from(data, position)
                start = position + _FRAME.size
                body = data[start : start + length] if magic == _MAGIC else b""
                if body.startswith(self._config.identity.encode()) and zlib.crc32(body) == checksum:
                    yield _decode(body)
                    position = start + length
                    continue
                following = data.find(_MAGIC, position + 1)
                damaged += following > 0 or magic != _MAGIC or len(body) == length  # else still being written
                position = following if following > 0 else len(data)
        if damaged:
            warn("Some saved work in %s is damaged, and counts as not done.", self.folder.parent)

    def append(self, kind: ChunkKind, chunk: Chunk) -> None:
        head = _HEAD.pack(self._config.identity.encode(), kind, len(chunk.points), chunk.too_few_bins)
        body = b"".join([head, chunk.points.view(np.uint8).data, chunk.states.view(np.uint8).data])
        try:
            if self._file is None:
                self.start(self._open_log)
            assert self._file
            self._file.writelines([_FRAME.pack(_MAGIC, zlib.crc32(body), len(body)), body])
            self._file.flush()
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise write_failure(self.folder.parent, error) from error

    def close(self) -> None:
        if self._file:
            with contextlib.suppress(OSError):  # only after `append` has reported the same fault
                self._file.close()
            self._file = None

    def discard(self) -> None:
        """Delete this config's checkpoints, once the result file is written. Other configs' stay."""
        self.close()
        for folder in self._all_versions():
            shutil.rmtree(folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self.folder.parent.rmdir()

    def _make_folder(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_failure(self.folder, error) from error
        with whole_file(self.folder / "config.toml") as file:
            file.write(self._config.text.encode())

    def _open_log(self) -> None:
        try:
            self._file = open(self.folder / f"{uuid.uuid4().hex[:12]}.log", "xb")  # noqa: SIM115
        except OSError as error:
            raise write_failure(self.folder.parent, error) from error

    def _all_versions(self) -> Iterator[Path]:
        return self.folder.parent.glob(f"{self._config.identity}-*")


def partial_folder(output: Path) -> Path:
    return output.with_name(output.name + SUFFIX)


def unfinished_config(output: Path) -> Config | None:
    """Return the config of the latest unfinished sweep for the result file `output`, or None."""
    started = []
    for path in partial_folder(output).glob(f"*-{source_digest()}/config.toml"):
        with contextlib.suppress(OSError, UnicodeError, InputError):  # finished meanwhile, or damaged
            started.append((path.stat().st_mtime, restore_config(path.read_text("utf-8"), str(path))))
    return max(started, key=lambda entry: entry[0])[1] if started else None


def _decode(body: bytes) -> tuple[ChunkKind, Chunk]:
    _, kind, count, too_few_bins = _HEAD.unpack_from(body)
    points = np.frombuffer(body, POINT_ROW if ChunkKind(kind).section else STEADY_ROW, count, _HEAD.size)
    return ChunkKind(kind), Chunk(
        points,
        np.frombuffer(
            body,
            {ChunkKind.SEQUENCE: STEP_ROW, ChunkKind.UNCERTAINTY: BAND_ROW}.get(kind, STATE_ROW),
            offset=_HEAD.size + points.nbytes,
        ),
        too_few_bins,
    )
