"""Write a result as one HTML file that needs no network and no server."""

import base64
import html
import json
import re
import string
from collections.abc import Iterable
from pathlib import Path

from badcav_cli.config.load import restore_config
from badcav_cli.config.messages import counted
from badcav_cli.errors import OUTPUT, InputError
from badcav_cli.plots.layout.style import INK, RED
from badcav_cli.plots.layout.ticks import TICK_RULE
from badcav_cli.reports.packed_arrays import PackedArrays
from badcav_cli.reports.sweep_data import sweep_content, with_rates_in
from badcav_cli.reports.trace_data import trace_content
from badcav_cli.results.overwrite_rule import check_output, save_stamped
from badcav_cli.results.sweep_result import Result
from badcav_cli.results.trace_result import Evolution
from badcav_cli.studies.evolve.text import trace_lines
from badcav_cli.studies.result_warnings import warnings_of
from badcav_cli.studies.sweep_text import sweep_lines, unfinished_lines
from badcav_cli.version import __version__

_HERE = Path(__file__).parent  # the folder of page.html, page.css and script/


def write_report(content: Result | Evolution, file: Path, path: Path, overwrite: bool = False) -> None:
    """Write a sweep or a run in time to `path`, as an interactive HTML page.

    `file` is the path of the result's HDF5 file, for the commands that the page offers.
    """
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: ", OUTPUT, " names the page. Give it a name that ends in .html.")
    check_output(path, overwrite)
    arrays = PackedArrays()
    if isinstance(content, Evolution):
        described, notes = trace_content(content, arrays)
        summaries, names = [trace_lines(content)], [step.name for step in content.steps]
        origin, version = f"A run in time of {content.duration:.4g} s", content.version
    else:
        described, notes = sweep_content(content, file.as_posix(), arrays)
        notes += unfinished_lines(content)
        summaries = [sweep_lines(with_rates_in(content, hertz)) for hertz in (False, True)]
        origin, names = f"A sweep of {counted(content.data['domain'].size, 'point')}", content.step_names
        origin += f", with {content.overrides}" if content.overrides else ""
        version = content.attributes.get("badcav_version", __version__)
    described |= {
        "arrays": arrays.layout(),
        "tickRule": TICK_RULE,
        "inks": {"black": INK, "red": RED},
    }
    text = string.Template((_HERE / "page.html").read_text("utf-8")).substitute(
        title=html.escape(content.title or file.name),
        origin=html.escape(f"{origin}. From {file.name}, computed by badcav {version}."),
        warnings=_items([*notes, *warnings_of(content)], names),
        summaries="".join(
            f"<pre{' hidden' if k else ''}>{_marked_up(lines, names)}</pre>"
            for k, lines in enumerate(summaries)
        ),
        assumptions=_items(restore_config(content.config).assumptions(), names),
        config=html.escape(content.config),
        content=json.dumps(described, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        arrays=arrays.text(),
        style=(_HERE / "page.css").read_text("utf-8"),
        modules=_import_map(),
    )
    save_stamped(path, text.encode("utf-8", "replace"), overwrite)


def _import_map() -> str:
    """Return the JSON that lets the modules of script/ import each other by name, from within the page."""
    modules = {
        path.stem: f"data:text/javascript;base64,{base64.b64encode(path.read_bytes()).decode()}"
        for path in sorted((_HERE / "script").glob("*.js"))
    }
    return json.dumps({"imports": modules})


def _items(texts: Iterable[str], names: list[str]) -> str:
    return "".join(f"<li>{_marked_up([text[:1].upper() + text[1:]], names)}</li>" for text in texts)


def _marked_up(lines: Iterable[str], names: list[str]) -> str:
    """Join the lines into escaped HTML, in which text between backticks becomes a <code> element.

    `names` are the user's names for the steps of a sequence. Backticks within them are left as they are.
    """
    kept = "".join(f"{re.escape(html.escape(name))}|" for name in dict.fromkeys(names) if "`" in name)
    return re.sub(
        rf"{kept}`([^`\n]+)`",
        lambda match: f"<code>{match[1]}</code>" if match[1] else match[0],
        html.escape("\n".join(lines)),
    )
