"""Show progress: as a bar on a terminal or in a notebook, and as an occasional plain line in a log."""

import contextlib
import importlib.util
import sys
import time
from typing import Any

_FIRST_LINE = 5.0  # s before a log gets its first line; the gaps then grow
_LONGEST_SILENCE = 120.0  # s; the gaps between a log's lines grow no longer
_DELAY = 0.5  # s; quicker work shows no bar


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def is_watched() -> bool:
    return in_notebook() or bool(sys.stderr and sys.stderr.isatty())


class Meter:
    def __init__(self, unit: str = "points", quiet: bool = False) -> None:
        self._unit, self._quiet = unit, quiet
        self._bar: Any = None
        self._started = time.monotonic()
        self._due = _FIRST_LINE
        self._stage, self._done, self._total = "", 0, 0

    def __enter__(self) -> "Meter":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def begin(self, stage: str, total: int | None, unit: str = "") -> None:
        self.__exit__()
        self._unit = unit or self._unit
        self._stage, self._done, self._total = stage, 0, total or 0
        if is_watched() and not self._quiet:
            self._bar = _new_bar(desc=stage, total=total, unit=f" {self._unit}", leave=False, delay=_DELAY)

    def advance(self, points: int) -> None:
        self._done += points
        elapsed = time.monotonic() - self._started
        if self._bar is not None:
            self._bar.update(points)
        elif elapsed > self._due and not self._quiet:
            share = f" of {self._total:,}" if self._total else ""
            with contextlib.suppress(OSError):  # the work goes on if nobody listens
                print(
                    f"{self._stage}: {self._done:,}{share} {self._unit} after {elapsed:.0f} s",
                    file=sys.stderr,
                )
            self._due = elapsed + min(elapsed, _LONGEST_SILENCE)

    def reach(self, done: int) -> None:
        self.advance(done - self._done)


def _new_bar(**options: Any) -> Any:
    if in_notebook() and importlib.util.find_spec("ipywidgets"):
        from tqdm import notebook

        return notebook.tqdm(**options)
    from tqdm import tqdm

    # A notebook shows stderr in red, like an error.
    return tqdm(file=sys.stdout, **options) if in_notebook() else tqdm(dynamic_ncols=True, **options)
