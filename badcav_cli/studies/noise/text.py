"""Format the result of `badcav noise` as text: the linewidth, the noise spectra and the Allan deviation."""

from collections.abc import Iterator

import numpy as np

from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.studies.noise.dark import DarkNoise
from badcav_cli.studies.noise.spectra import Noise
from badcav_cli.studies.point.text import light_lines
from badcav_cli.studies.sweep_text import columns, linewidth_words

_PEAK = 1.5  # times the intensity noise at both ends: a higher peak is reported, even without a root
_MOST_ROWS = 14  # of each table in the text, unless the frequencies were given


def noise_lines(found: Noise | DarkNoise, every_row: bool) -> Iterator[str]:
    """Yield the lines that `badcav noise` prints: the linewidth, and tables of spectra and Allan deviation.

    Long tables show only some of their rows, unless `every_row` is true.
    """
    if isinstance(found, DarkNoise):
        yield "Nothing lases here. This is the spontaneous and thermal light:"
        yield from light_lines(found.light)
        yield "--json and --plot give its spectrum."
        return
    if found.linewidth > 0:
        yield f"Linewidth: {linewidth_words(found.linewidth, found.allan)}. This is quantum noise alone."
    elif not found.is_locked:
        yield "There is no linewidth here."
    else:
        yield "The light is locked, so it has no linewidth of its own. This is its noise against the probe."
    if found.ringing:
        yield f"Ringing: {in_hertz(found.ringing.imag)}, decaying e-fold in {-1 / found.ringing.real:.3g} s."
    elif not every_row and found.intensity_noise.max() > _PEAK * found.intensity_noise[[0, -1]].max():
        peak = found.frequency_hz[found.intensity_noise.argmax()]
        yield f"The intensity noise peaks at {in_hertz(2 * np.pi * peak, 3)}."
    table = {"f (Hz)": found.frequency_hz}
    if found.has_spectra:
        table["frequency noise (Hz²/Hz)"] = found.frequency_noise
        table["intensity noise (1/Hz)"] = found.intensity_noise
    if response := found.response:
        for name, values in (("dω", response.frequency), ("d ln(photons)", response.photons)):
            table |= {
                f"|{name}/d({response.parameter})|": np.abs(values),
                f"phase of {name} (°)": np.angle(values, deg=True),
            }
    stride = 1 if every_row else -(-len(found.frequency_hz) // _MOST_ROWS)
    if len(table) > 1:
        cells = ([_number(value, 5) for value in row] for row in np.transpose(list(table.values()))[::stride])
        yield from ["", *columns([list(table), *cells])]
    if not found.has_allan_deviation:
        yield "\nThe Allan deviation needs a linewidth, and the line's `frequency`."
        return
    decades = np.log10(found.tau) % 1 == 0
    yield f"\nFor a detector's bandwidth of {found.bandwidth_hz:g} Hz:"
    rows = zip(found.tau[decades], found.allan_deviation[decades], strict=True)
    yield from columns(
        [("τ (s)", "Allan deviation"), *((f"{tau:g}", _number(value, 4)) for tau, value in rows)]
    )
    if len(found.sources) > 1:
        for tau in dict.fromkeys([1.0, found.averaging_time]):
            yield from _ranking(found, tau)


def _ranking(found: Noise, tau: float) -> Iterator[str]:
    k = int(abs(found.tau - tau).argmin())
    total, rows = found.allan_deviation[k], [("source", "Allan deviation", "share of the variance")]
    for name, source in sorted(found.sources.items(), key=lambda item: -item[1].allan_deviation[k]):
        value = source.allan_deviation[k]
        numbers = (_number(value), f"{(value / total) ** 2:.1%}" if total > 0 else "")
        rows.append((name, *(("only at second order", "") if source.second_order and not value else numbers)))
    yield f"\nThe budget at {tau:g} s:"
    yield from columns([*rows, ("total", _number(total), "")])


def _number(value: float, digits: int = 3) -> str:
    return "no number" if np.isnan(value) else f"{value:.{digits}g}"
