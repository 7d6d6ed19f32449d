"""badcav noise"""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from badcav_cli.cli.options import (
    PATH,
    config_argument,
    echo_json,
    json_option,
    load,
    no_title_option,
    overwrite_option,
    page_for,
    set_option,
    warn_of,
    width_option,
)

if TYPE_CHECKING:
    from badcav_cli.studies.noise.spectra import Noise

_PEAK = 1.5  # of the intensity noise at either end, for a resonance that is no root
_MOST_ROWS = 14  # of each table in the text, unless the frequencies were given


@click.command()
@config_argument
@set_option
@click.option(
    "--state", type=click.IntRange(0), metavar="K", help="From 0.  [default: the brightest stable one]"
)
@click.option("--modulate", metavar="NAME", help="Also give the answer to a modulation of this parameter.")
@click.option(
    "--frequency",
    "frequencies",
    metavar="HZ",
    multiple=True,
    help="A Fourier frequency, in place of the default ones. May be repeated.",
)
@click.option(
    "--bandwidth",
    metavar="HZ",
    help="Of the detector, for the Allan deviation.  [default: above the ringing]",
)
@json_option
@click.option(
    "--plot", "figure", type=PATH, metavar="FIGURE", help="Draw the spectra and the Allan deviation."
)
@overwrite_option
@width_option
@no_title_option
def noise(
    config_path: Path,
    settings: tuple[str, ...],
    state: int | None,
    modulate: str | None,
    frequencies: tuple[str, ...],
    bandwidth: str | None,
    as_json: bool,
    figure: Path | None,
    width: str | None,
    no_title: bool,
    overwrite: bool,
) -> None:
    """Give the noise of a stable state, with a budget of its sources.

    Fix every axis with --set.

    \b
    Example:
      badcav noise fig5b.toml --set w=250 --set delta_0=10 --plot noise.png
    """
    from badcav_cli.config.numbers.option_values import hertz
    from badcav_cli.studies.noise.spectra import analyse_noise

    config = load(config_path, settings)
    page = page_for(figure, width, no_title, overwrite)
    fourier = [hertz("--frequency", text) for text in frequencies]
    found = analyse_noise(
        config, state, modulate, fourier, None if bandwidth is None else hertz("--bandwidth", bandwidth)
    )
    if figure and page:
        from badcav_cli.plots.studies.noise import save_noise_figure

        save_noise_figure(figure, found, page)
    warn_of(found.warnings)
    if as_json:
        echo_json(
            {
                key: value
                for key, value in asdict(found).items()
                if key != "title" and (key != "response" or value)
            }
        )
    else:
        click.echo("\n".join(_lines(found, every_row=bool(frequencies))))
    if figure:
        click.echo(f"Wrote {figure}.", err=True)


def _lines(found: "Noise", every_row: bool) -> Iterator[str]:
    import numpy as np

    from badcav_cli.config.numbers.units import in_hertz
    from badcav_cli.studies.sweep_text import columns, linewidth_words

    if found.linewidth > 0:
        yield f"Linewidth: {linewidth_words(found.linewidth, found.allan)}. This is quantum noise alone."
    else:
        yield "The light is locked, so it has no linewidth of its own. This is its noise against the probe."
    if found.ringing:
        yield f"Ringing: {in_hertz(found.ringing.imag)}, decaying e-fold in {-1 / found.ringing.real:.3g} s."
    elif not every_row and found.intensity_noise.max() > _PEAK * found.intensity_noise[[0, -1]].max():
        peak = found.frequency_hz[found.intensity_noise.argmax()]
        yield f"The intensity noise peaks at {in_hertz(2 * np.pi * peak, 3)}."
    table = {
        "f (Hz)": found.frequency_hz,
        "frequency noise (Hz²/Hz)": found.frequency_noise,
        "intensity noise (1/Hz)": found.intensity_noise,
    }
    if response := found.response:
        for name, values in (("dω", response.frequency), ("d ln(photons)", response.photons)):
            table |= {
                f"|{name}/d({response.parameter})|": np.abs(values),
                f"phase of {name} (°)": np.angle(values, deg=True),
            }
    stride = 1 if every_row else -(-len(found.frequency_hz) // _MOST_ROWS)
    yield ""
    yield from columns(
        [
            list(table),
            *([f"{value:.5g}" for value in row] for row in np.transpose(list(table.values()))[::stride]),
        ]
    )
    if np.isnan(found.allan_deviation).all():
        yield "\nThe Allan deviation needs the line's `frequency`."
        return
    decades = np.log10(found.tau) % 1 == 0
    yield f"\nFor a detector's bandwidth of {found.bandwidth_hz:g} Hz:"
    rows = zip(found.tau[decades], found.allan_deviation[decades], strict=True)
    yield from columns([("τ (s)", "Allan deviation"), *((f"{tau:g}", f"{value:.4g}") for tau, value in rows)])
    if len(found.sources) > 1:
        for tau in dict.fromkeys([1.0, found.averaging_time]):
            yield from _ranking(found, tau)


def _ranking(found: "Noise", tau: float) -> Iterator[str]:
    from badcav_cli.studies.sweep_text import columns

    k = int(abs(found.tau - tau).argmin())
    total, rows = found.allan_deviation[k], [("source", "Allan deviation", "share of the variance")]
    for name, source in sorted(found.sources.items(), key=lambda item: -item[1].allan_deviation[k]):
        value = source.allan_deviation[k]
        numbers = (f"{value:.3g}", f"{(value / total) ** 2:.1%}")
        rows.append((name, *(("only at second order", "") if source.second_order else numbers)))
    yield f"\nThe budget at {tau:g} s:"
    yield from columns([*rows, ("total", f"{total:.3g}", "")])
