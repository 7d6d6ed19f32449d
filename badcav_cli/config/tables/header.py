"""Read a data file's header: the columns' names and units, and the start and step of an evenly spaced x."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from badcav_cli.config.numbers.units import UNITS
from badcav_cli.config.tables.labels import FACTOR, is_unit, name_and_unit, respelled
from badcav_cli.config.tables.rows import SEPARATORS, Block, number_and_unit, split_cells

_MOST_LINES = 4  # of one header: Origin saves names, units and comments
# The names of an instrument's settings: its two axes, and the step, the sampling rate and the start of x.
_AXES = (r"(?:x|horizontal|time)", r"(?:y|vertical)")
_STEP = r"(x|horizontal|time|t)?(increment|incr?|interval)|d[xt]|delta[xt]|sampl(e|ing)(interval|period)"
_RATE = r"(?:sampl(?:e|ing)|acquisition)(?:rate|frequency)"
_START = r"(?:x|horizontal|time|t)?(?:start|origin)(?:time)?|[xt](?:0|zero)"
_SETTING = re.compile(
    r"([a-z][\w ]*?)(?: ?[(\[](.*?)[)\]])? *[,;\t:=][ \t]*([^\s,;:=]+(?:,\d[^\s,;]*)?(?: \w+(?:/s)?)?)", re.I
)
_SETTING_VALUE = re.compile(r"([-+]?\d+[.,]?\d*(?:[eE][-+]?\d+)?) ?(\S*)")  # a number and its unit
_COMMENT_MARK = re.compile(r"^ *(#+(?![,;])|%+|!|//) *")
_TITLE = re.compile(r"\w+ +(curve|scan|sweep|data|trace|spectrum|measurement)s?", re.IGNORECASE)


class Column(NamedTuple):
    place: int  # from 0
    label: str = ""  # all that the header says of it
    names: tuple[str, ...] = ()  # one from each line of the header, in lower case and without a unit
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.place + 1} ({self.label[:40]})" if self.label else str(self.place + 1)


STEPS = Column(-1)  # stands for an x that follows from a start and an increment in the header


class Header(NamedTuple):
    columns: list[Column]  # those that hold numbers
    others: list[Column]  # the columns that hold no numbers
    text: str  # its lines, or else the last line above the rows
    remarks: str  # all the text above and below the rows, but for the labels that gave a unit
    units: tuple[str, str]  # of x and y, from an instrument's settings
    steps: tuple[float, float] | None  # the start and the step of x, for rows that lack it


def read_header(block: Block) -> Header:
    """Read the columns' names and units, and an instrument's settings, from the text around a file's data.

    An oscilloscope may also write its settings in the cells to the left of the rows.
    """
    filled = (text for text in block.above if text.strip('\t;,|"#%!/-=*: '))
    above = [text.strip('"') if text.count('"') == 2 else text for text in filled]
    is_comment = [bool(_COMMENT_MARK.match(text)) for text in above]
    above = [_COMMENT_MARK.sub("", text) for text in above]
    remarks = "\n".join(above)
    settings = _read_settings([*above, *("\t".join(row.cells[: block.columns[0]]) for row in block.sample)])
    while above[1:] and is_comment[-1] and not _labels(above[-1], block):  # skip comments below the header
        above, is_comment = above[:-1], is_comment[:-1]
    # A comment above a plain header is no part of it. One below it does not displace it.
    start = max((k for k in range(1, len(above)) if is_comment[k - 1] and not is_comment[k]), default=0)
    lines = list(_header_lines(above[start:], block))
    columns = {}
    for place in range(max([block.columns[-1] + 1, *(len(cells) for cells, _ in lines)])):
        cells = [(cells[place], is_units) for cells, is_units in lines if any(cells[place : place + 1])]
        parts = [name_and_unit(f"({cell.strip('()[]')})" if is_units else cell) for cell, is_units in cells]
        names = tuple(" ".join(re.findall(r"[^\W_]+|[#±]", name.lower())) for name, _ in parts if name)
        label = " ".join(cell for cell, _ in reversed(cells))
        units = [(cell, unit) for (cell, _), (_, unit) in zip(cells, parts, strict=True) if unit]
        # A line of comments may have brackets too, so a known unit goes before an unknown one.
        known = dict.fromkeys(unit for _, unit in units if is_unit(unit) or FACTOR.search(f" {unit}"))
        columns[place] = Column(place, label, names, " or ".join(known) or (units[0][1] if units else ""))
        for cell, _ in units:
            remarks = "".join(remarks.rsplit(cell, 1))
    text, remarks = "\n".join(above[-max(len(lines), 1) :]), "\n".join([remarks, *block.below])
    numeric = [columns.pop(place) for place in block.columns]
    return Header(numeric, [*columns.values()], text, remarks, *settings)


def _header_lines(above: list[str], block: Block) -> Iterator[tuple[list[str], bool]]:
    """Yield (a label for each column, whether these are units) for each line of a header, from the last up.

    `above` are the file's lines before `block`, its rows of numbers.
    """
    labelled = [_labels(text, block) for text in above[::-1][:_MOST_LINES]] + [[]]
    for (cells, higher), text_above in zip(itertools.pairwise(labelled), [*above[-2::-1], ""], strict=False):
        filled = [cells[place] for place in block.columns if cells and cells[place]]
        is_nearest = cells is labelled[0]
        # A line with one label is a title that a spreadsheet padded with separators; unless it is next to
        # the rows, where pandas gives the name of its index a line of its own.
        if len(filled) < min(2, len(block.columns)) and not (
            is_nearest and filled and (higher or not cells[0])
        ):
            return
        units = [is_unit(cell.strip("()[]")) for cell in filled]
        is_units = (all(units) or any(is_unit(cell) and len(cell) > 1 for cell in filled)) and bool(higher)
        yield cells, is_units
        if not is_units and (block.separator == " " or block.separator not in text_above):
            return


def _labels(text: str, block: Block) -> list[str]:
    """Split a line of a header into one label for each column of `block`, or return [] if it has no labels.

    Other separators than that of the rows are tried too, since NumPy leaves the header's to the user.
    """
    width, own = block.columns[-1] + 1, split_cells(text, block.separator)
    if _TITLE.fullmatch(text.strip()) or re.match(r"\W*\w+[ _](axis )?units?\W|sep=", text, re.IGNORECASE):
        return []
    if block.separator == " " or len(own) < width:
        patterns = (r" {2,}", r"(?<=[)\]]) +", r"(?<![/ ])(?<!\bin) +(?![ (\[/]|in )")
        cuts = [split_cells(text, mark) for mark in SEPARATORS[:-1]]
        cuts += [re.split(pattern, text.strip()) for pattern in patterns]
        is_sentence = text.count(" in ") == 1 and len(own) != width  # as "Offsets are in kHz"
        own = next((cells for cells in [*cuts[: len(cuts) - is_sentence], own] if len(cells) == width), [])
    has_numbers = own and any(number_and_unit(own[place]) for place in block.columns)
    return [] if has_numbers else own


def _read_settings(texts: list[str]) -> tuple[tuple[str, str], tuple[float, float] | None]:
    """Find an instrument's settings, such as "Sample rate: 1 kHz", in the lines of a file's header.

    Return ((unit of x, unit of y), (first x, increment of x per row)). The second pair is in x's unit, or is
    None if no increment or sampling rate is given. A value may stand beside its name, or below it.
    """
    found = [match.groups("") for text in texts for match in _SETTING.finditer(text)]
    for upper, lower in itertools.pairwise(texts):
        pairs = zip(re.split("[,;\t]", upper), re.split("[,;\t]", lower), strict=False)
        found += [(name, "", value.strip()) for name, value in pairs]
    settings = [(re.sub(r"[\W_]", "", name.lower()), unit, value) for name, unit, value in found]

    def unit_of(axis: str) -> str:
        units = (value for name, _, value in settings if re.fullmatch(f"{axis}(axis)?unit(s|label)?", name))
        return respelled(next(units, ""))

    def number(pattern: str) -> tuple[float, bool]:
        """Return (value, whether it had a unit) of the first setting whose name matches, or (0, False).

        A value with a unit is converted to SI, without any 2π.
        """
        for name, unit, value in settings:
            if re.fullmatch(pattern, name) and (match := _SETTING_VALUE.fullmatch(value)):
                unit = respelled(re.sub("Sa?/s|Sps", "Hz", match[2] or unit))
                if unit in ("", *UNITS):
                    return float(match[1].replace(",", ".")) * (UNITS[unit].size if unit else 1), bool(unit)
        return 0.0, False

    x, y = map(unit_of, _AXES)
    (step, has_unit), (rate, _), (start, is_start_in_si) = map(number, (_STEP, _RATE, _START))
    if not (step or rate):
        return (x, y), None
    is_in_si = has_unit or not step
    is_time = is_in_si or any((name, value) == ("xdimension", "Time") for name, _, value in settings)
    size = UNITS[x].size if x in UNITS and is_in_si else 1.0
    steps = start / size if is_start_in_si else start, (step or 1 / rate) / size
    return (x or ("s" if is_time else ""), y), steps
