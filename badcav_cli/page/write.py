"""Write a result as one HTML file that needs no network and no server."""

import base64
import gzip
import html
import json
import string
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from badcav_cli.analysis.records import Status
from badcav_cli.config.load import restore_config
from badcav_cli.config.messages import counted
from badcav_cli.errors import OUTPUT, OVERWRITE, BadcavError, InputError
from badcav_cli.page.sweep import sweep_content, thinned
from badcav_cli.page.trace import trace_content
from badcav_cli.results.evolution import Evolution
from badcav_cli.results.files import check_writable, first_bytes, whole_file
from badcav_cli.results.result import Result
from badcav_cli.text import summaries
from badcav_cli.text.trace import trace_lines
from badcav_cli.version import __version__

_HERE, _STAMP = Path(__file__).parent, b'<meta name="generator" content="badcav">'


def write_report(content: Result | Evolution, file: str, path: Path, overwrite: bool = False) -> None:
    """`file` is the result's name, for the commands that the page offers. Only a page of ours is replaced."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise BadcavError(
            "a report needs Plotly. Install it with: pip install 'badcav-cli[report]'"
        ) from None
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: ", OUTPUT, " names the page. Give it a name that ends in .html.")
    check_writable(path)
    if path.exists() and not overwrite and _STAMP not in first_bytes(path):
        raise InputError(
            f"{path} holds something else. Pass ", OVERWRITE, ", or choose another name with ", OUTPUT, "."
        )
    if isinstance(content, Evolution):
        (described, arrays, notes), summary, number = (
            trace_content(content),
            list(trace_lines(content)),
            "<f8",
        )
        notes += content.shots.warnings if content.shots else ()
        notes += [
            "The light falls below spontaneous emission, so real pulses come sooner."
        ] * content.verdict.below_spontaneous
        origin, version = f"A run in time of {content.duration:.4g} s", content.version
    else:
        shown, notes = thinned(content)
        (described, arrays), summary, number = (
            sweep_content(shown, file),
            list(_summary(content)),
            "<f4",
        )
        notes += _sweep_notes(content, summary)
        origin, version = (
            f"A sweep of {counted(content.data['domain'].size, 'point')}",
            content.attributes.get("badcav_version", __version__),
        )
        origin += f", with {content.overrides}" * bool(content.overrides)
    config = restore_config(content.config)
    described |= {
        "lengths": {name: array.size for name, array in arrays.items()},
        "bytes": np.dtype(number).itemsize,
    }
    packed = gzip.compress(b"".join(array.astype(number).tobytes() for array in arrays.values()), 4, mtime=0)
    text = string.Template((_HERE / "page.html").read_text("utf-8")).substitute(
        title=html.escape(content.title or file),
        origin=html.escape(f"{origin}. From {file}, computed by badcav {version}."),
        warnings=_items([*notes, *config.warnings]),
        summary=html.escape("\n".join(line for line in summary if not line.startswith("Warning: "))),
        assumptions=_items(config.assumptions()),
        config=html.escape(content.config),
        content=json.dumps(described, allow_nan=False).replace("<", "\\u003c"),
        arrays=base64.b64encode(packed).decode(),
        style=(_HERE / "page.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        script=(_HERE / "page.js").read_text("utf-8"),
    )
    with whole_file(path) as stream:
        stream.write(text.encode("utf-8", "replace"))


def _summary(result: Result) -> Iterator[str]:
    for lines in (
        summaries.domain_lines,
        summaries.best_lines,
        summaries.pulse_lines,
        summaries.sequence_lines,
        summaries.dynamics_lines,
    ):
        yield from lines(result)


def _sweep_notes(result: Result, summary: list[str]) -> Iterator[str]:
    size, pending = result.data["status"].size, int(np.sum(result.data["status"] == Status.PENDING))
    if pending:
        yield f"This sweep is unfinished: {pending:,} of its {size:,} points are missing."
    for name in (name for name in ("run_duration", "pulse_run", "sequence_run") if name in result.data):
        if missing := int(np.isnan(result.data[name]).sum()):
            yield f"Its runs in time are unfinished: {missing:,} of {size:,} are missing."
    if result.failed:
        yield f"{counted(result.failed, 'point')} failed."
    if result.edited:
        yield "The arrays of this file were changed after they were computed."
    if result.too_few_bins:
        yield f"It was computed with too few bins. Some points need {result.too_few_bins:,}."
    yield from (line.removeprefix("Warning: ") for line in summary if line.startswith("Warning: "))


def _items(texts: Iterable[str]) -> str:
    return "".join(f"<li>{html.escape(text[:1].upper() + text[1:])}</li>" for text in texts)
