"""Write a result as one HTML file that needs no network and no server."""

import base64
import gzip
import html
import json
import string
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from badcav_cli.config.load import restore_config
from badcav_cli.config.messages import counted
from badcav_cli.errors import OUTPUT, BadcavError, InputError
from badcav_cli.report.sweep_data import sweep_content, thinned
from badcav_cli.report.trace_data import trace_content
from badcav_cli.results.overwrite_rule import check_output, save_stamped
from badcav_cli.results.sweep_result import Result
from badcav_cli.results.trace_result import Evolution
from badcav_cli.studies import sweep_text as summaries
from badcav_cli.studies.evolve.text import trace_lines
from badcav_cli.studies.result_warnings import warnings_of
from badcav_cli.version import __version__

_HERE = Path(__file__).parent  # the folder of page.html, page.css and page.js


def write_report(content: Result | Evolution, file: str, path: Path, overwrite: bool = False) -> None:
    """Write a sweep or a run in time to `path`, as an interactive HTML page.

    `file` is the name of the result's HDF5 file, for the commands that the page offers.
    """
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise BadcavError(
            "a report needs Plotly. Install it with: pip install 'badcav-cli[report]'"
        ) from None
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: ", OUTPUT, " names the page. Give it a name that ends in .html.")
    check_output(path, overwrite)
    if isinstance(content, Evolution):
        (described, arrays, notes), summary, number = (
            trace_content(content),
            list(trace_lines(content)),
            "<f8",
        )
        notes += (
            ["The light falls below spontaneous emission, so real pulses come sooner."]
            if content.verdict.below_spontaneous
            else []
        )
        origin, version = f"A run in time of {content.duration:.4g} s", content.version
    else:
        shown, notes = thinned(content)
        (described, arrays), summary, number = (
            sweep_content(shown, file),
            list(summaries.sweep_lines(content)),
            "<f4",
        )
        notes += summaries.unfinished_lines(content)
        origin, version = (
            f"A sweep of {counted(content.data['domain'].size, 'point')}",
            content.attributes.get("badcav_version", __version__),
        )
        origin += f", with {content.overrides}" if content.overrides else ""
    config = restore_config(content.config)
    described |= {
        "lengths": {name: array.size for name, array in arrays.items()},
        "bytes": np.dtype(number).itemsize,
    }
    packed = gzip.compress(b"".join(array.astype(number).tobytes() for array in arrays.values()), 4, mtime=0)
    text = string.Template((_HERE / "page.html").read_text("utf-8")).substitute(
        title=html.escape(content.title or file),
        origin=html.escape(f"{origin}. From {file}, computed by badcav {version}."),
        warnings=_items([*notes, *warnings_of(content)]),
        summary=html.escape("\n".join(summary)),
        assumptions=_items(config.assumptions()),
        config=html.escape(content.config),
        content=json.dumps(described, allow_nan=False).replace("<", "\\u003c"),
        arrays=base64.b64encode(packed).decode(),
        style=(_HERE / "page.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        script=(_HERE / "page.js").read_text("utf-8"),
    )
    save_stamped(path, text.encode("utf-8", "replace"), overwrite)


def _items(texts: Iterable[str]) -> str:
    return "".join(f"<li>{html.escape(text[:1].upper() + text[1:])}</li>" for text in texts)
