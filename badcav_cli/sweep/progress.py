"""Show progress: as a bar on a terminal or in a notebook, and as an occasional plain line in a log."""

import contextlib
import importlib.util
import math
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, Literal

_FIRST_LINE = 5.0  # s before a log gets its first line; the gaps then grow
_LONGEST_SILENCE = 120.0  # s; the gaps between a log's lines grow no longer
_NEARLY_DONE = 0.9  # of an estimated total, from where that is raised
_LONGER = 1.5  # times the work done so far, which is then the new estimate
_UNITS = ((3600, "h"), (60, "min"), (1, "s"))  # of the time that is left, in s
_DELAY = 0.5  # s; quicker work shows no bar
_TICK = 1.0  # s between two looks at the clock, where no work can be counted

Hedge = Literal["", "about", "at most"]


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def is_watched() -> bool:
    return in_notebook() or bool(sys.stderr and sys.stderr.isatty())


class Meter:
    def __init__(self, unit: str = "points", quiet: bool = False) -> None:
        self._unit, self._quiet = unit, quiet
        self._bar: Any = None
        self._started = self._begun = time.monotonic()  # the command, and its latest stage
        self._hedge: Hedge = ""
        self._due = _FIRST_LINE
        self._stage, self._done, self._total, self._is_counted = "", 0, 0, True

    def __enter__(self) -> "Meter":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def begin(self, stage: str, total: int | None, unit: str = "", hedge: Hedge = "") -> None:
        """Start a stage of `total` units of work; None if that is not known.

        `hedge` says if the total is only "about" right, and grows when it is passed, or an upper limit.
        """
        self.__exit__()
        self._unit, self._begun, self._hedge = unit or self._unit, time.monotonic(), hedge
        self._stage, self._done, self._total, self._is_counted = stage, 0, total or 0, True
        if is_watched() and not self._quiet:
            words = f"{stage}, {hedge}" if hedge else stage
            self._bar = _new_bar(desc=words, total=total, unit=f" {self._unit}", leave=False, delay=_DELAY)

    def advance(self, points: int) -> None:
        self._done += points
        if self._hedge == "about" and self._done > _NEARLY_DONE * self._total:
            self._total = round(_LONGER * self._done)
        elapsed = time.monotonic() - self._started
        if self._bar is not None:
            self._bar.total = self._total or None
            self._bar.update(points)
        elif elapsed > self._due and not self._quiet and sys.stderr:  # print would take None for stdout
            with contextlib.suppress(OSError):  # the work goes on if nobody listens
                print(self._line(elapsed), file=sys.stderr)
            self._due = elapsed + min(elapsed, _LONGEST_SILENCE)

    @contextlib.contextmanager
    def working_on(self, stage: str) -> Iterator[None]:
        """Show the time spent within the block, whose work cannot be counted in advance."""
        if self._quiet:
            yield
            return
        self.begin(stage, None)
        if self._bar is not None:
            self._bar.bar_format = "{desc}: {elapsed}"
        self._is_counted, is_over = False, threading.Event()

        def tick() -> None:
            while not is_over.wait(_TICK):
                self.advance(0)

        (clock := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield
        finally:
            is_over.set()
            clock.join()

    def reach(self, done: int) -> None:
        self.advance(done - self._done)

    def _line(self, elapsed: float) -> str:
        if not self._is_counted:
            return f"{self._stage}: still at work after {elapsed:.0f} s"
        share = " ".join(filter(None, [" of", self._hedge, f"{self._total:,}"])) if self._total else ""
        line = f"{self._stage}: {self._done:,}{share} {self._unit} after {elapsed:.0f} s"
        if not 0 < self._done < self._total:
            return line
        left = (time.monotonic() - self._begun) * (self._total / self._done - 1)
        size, unit = next((left / size, unit) for size, unit in _UNITS if left > 2 * size or size == 1)
        return f"{line}; {self._hedge or 'about'} {math.ceil(size):,} {unit} to go"


def _new_bar(**options: Any) -> Any:
    if in_notebook() and importlib.util.find_spec("ipywidgets"):
        from tqdm import notebook

        return notebook.tqdm(**options)
    from tqdm import tqdm

    # A notebook shows stderr in red, like an error.
    return tqdm(file=sys.stdout, **options) if in_notebook() else tqdm(dynamic_ncols=True, **options)
