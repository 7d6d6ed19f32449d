"""These functions are the public Python API, for notebooks and scripts. Each does what one command does.

A config may be a path, a dict, TOML text, a `Config`, or a result or trace, which then gives its own.
Keyword `parameters` act like `--set`. Every rate is in s⁻¹, unless its name says hertz.
"""

from __future__ import annotations

import contextlib
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from badcav_cli.config import load
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.option_values import hertz as parse_hertz
from badcav_cli.config.numbers.option_values import seconds
from badcav_cli.config.species_library import find_species, in_si, library
from badcav_cli.config.toml.set_option import plain_values
from badcav_cli.errors import InputError
from badcav_cli.notices import collected_warnings, warn
from badcav_cli.python_messages import in_python_terms, is_in_a_shell
from badcav_cli.results.overwrite_rule import check_text_output
from badcav_cli.studies.config_source import ConfigSource
from badcav_cli.sweep.progress import Meter, is_watched

# Each function imports its own study, so that no command waits for the imports of the others.
if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType
    from numpy.typing import ArrayLike

    from badcav_cli.plots.layout.page import Page
    from badcav_cli.results.sweep_result import Result
    from badcav_cli.results.trace_result import Evolution
    from badcav_cli.steady.verdicts.point_report import PointReport
    from badcav_cli.studies.design.optimise import Design
    from badcav_cli.studies.fit.outcome import Fit
    from badcav_cli.studies.noise.dark import DarkNoise
    from badcav_cli.studies.noise.spectra import Noise
    from badcav_cli.studies.orbits.orbits import Orbits
    from badcav_cli.studies.verify import Verification
    from badcav_cli.studies.window.window import Window
    from badcav_cli.sweep.evaluation.scattered_points import Arrays

_log = logging.getLogger(__name__)
PathLike = str | os.PathLike[str]
ConfigLike: TypeAlias = "Config | PathLike | Mapping[str, Any] | Result | Evolution | ConfigSource"
FigureFile: TypeAlias = "tuple[Path, Page]"  # a command's figure, with its width and its title
Number = float | str  # text may carry a unit


@in_python_terms()
def load_config(
    config: ConfigLike, settings: Mapping[str, object] | None = None, /, **parameters: object
) -> Config:
    """Read and check a config, and return it as a `Config`, which a notebook shows as `badcav check` does.

    `config` is a path, a dict, TOML text, a `Config`, or a result or trace, which gives its own config.
    Keyword `parameters` change a value or fix an axis, as in w="15 Hz". A bare number is in SI, so a rate is
    in s⁻¹. The dict `settings` does the same, and also takes dotted keys, such as "grid.w.num".
    """
    _require("settings", settings, Mapping, "a dict")
    if isinstance(named := parameters.get("settings"), Mapping):  # no parameter's value is a dict
        settings, parameters = named, {key: value for key, value in parameters.items() if key != "settings"}
    changes = {**(settings or {}), **parameters}
    if isinstance(config, Config):
        return load.change_config(config, plain_values(changes).items())
    return _source(config, changes).load()


@in_python_terms()
def species(name: str | None = None) -> dict[str, Any]:
    """Return the library's atomic data by species: all of them, or one such as "87Sr".

    Each number is in SI, and comes with its `error` and its `source`.
    """
    return {
        one: in_si(library()[one]) for one in ([find_species("the species", name)] if name else library())
    }


@in_python_terms()
def analyse_point(config: ConfigLike, /, **parameters: object) -> PointReport:
    """Solve the laser at one point, and return a report with its `domain` and its steady `states`.

    Each state has its unstable roots or, if it is stable, its sensitivities to each parameter. Keyword
    `parameters`, as in w="15 Hz", must fix every axis. Rates in the report are in s⁻¹, the linewidth too, and
    powers are in W.
    """
    from badcav_cli.studies.point.point import explain_point, without_waiting

    with collected_warnings() as warnings, without_waiting(config := load_config(config, parameters)):
        found = explain_point(config)[0]
    return replace(found, warnings=(*warnings, *(text for state in found.states for text in state.warnings)))


@in_python_terms()
def evaluate(config: ConfigLike, /, **parameters: object) -> Arrays:
    """Solve the laser at any points, and return a dict of arrays such as "domain", "photons" and "power".

    The names are those of a sweep's file. Numbers and arrays in `parameters` are in SI, and broadcast against
    each other. "domain" has their shape, and a quantity of a state, such as "photons", has a further last
    axis for the states. Text, as in w="5 Hz", acts like --set. In a loop, pass a `Config` and no text:
    nothing is then read again.
    """
    from badcav_cli.sweep.evaluation import scattered_points as columns
    from badcav_cli.sweep.evaluation.overridden_parameters import refuse_overridden

    numbers = {
        name: array for name, value in parameters.items() if (array := _numbers(name, value)) is not None
    }
    settings = {name: value for name, value in parameters.items() if name not in numbers}
    examples = {name: array.flat[0].item() if array.size else 1.0 for name, array in numbers.items()}
    if isinstance(config, Config):
        loaded = load_config(config, settings)
    else:
        loaded = (source := _source(config, settings)).changed(source.placeholders(examples)).load()
    loaded = columns.with_parameters(loaded, examples)
    refuse_overridden(loaded, [name for name, array in numbers.items() if array.size > 1])
    free = {*loaded.parameters, *(axis.name for axis in loaded.axes)}
    if fixed := [name for name, array in numbers.items() if name not in free and array.ndim]:
        raise InputError(f"`{fixed[0]}` is no parameter of the laser, so it takes only one value.")
    return columns.evaluate(loaded, {name: array for name, array in numbers.items() if name in free})


@in_python_terms()
def find_window(
    config: ConfigLike,
    /,
    over: str,
    *,
    best: str = "power",
    progress: bool | None = None,
    **parameters: object,
) -> Window:
    """Scan the grid's axis `over`: find where the laser is dark, stable or unstable, and where it is best.

    The result has the `intervals` of each domain, the `edges` between them, and the `best` stable point. That
    has the highest "power", or the least "linewidth" or "allan" deviation, as the argument `best` says.
    Keyword `parameters` must fix the other axes. Values on the axis are in SI.
    """
    from badcav_cli.studies.window import window

    with _meter(progress) as meter, collected_warnings() as warnings:
        found = window.find_window(load_config(config, parameters), over, best, meter)
    return replace(found, warnings=(*warnings, *(found.best.warnings if found.best else ())))


@in_python_terms()
def find_orbits(
    config: ConfigLike,
    /,
    over: str,
    *,
    at: Number | Iterable[Number] = (),
    figure: PathLike | FigureFile | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    **parameters: object,
) -> Orbits:
    """Follow periodic pulsing along the axis `over`, from each value where a state starts to oscillate.

    The result has these `branches` of orbits, the ranges in which pulses last beside a stable state
    (`coexisting`), and the `orbits` at the values `at`. Keyword `parameters` must fix the other axes.
    `figure` is a path for the bifurcation diagram.
    """
    from badcav_cli.studies.orbits.orbits import OrbitSearch

    _check_outputs(None, figure, overwrite)
    values = [at] if isinstance(at, str) or not np.iterable(at) else list(at)
    search = OrbitSearch(
        load_config(config, parameters),
        over,
        [one if isinstance(one, str) else np.asarray(one).item() for one in values],
    )
    with _keeping(lambda: search.so_far() if search.samples or search.so_far().branches else None):
        with _meter(progress) as meter:
            found = search.run(meter)
        if figure:
            from badcav_cli.plots.studies.orbits import save_orbits_figure

            with _drawing(figure) as (path, page):
                save_orbits_figure(path, search, found, page)
    return found


@in_python_terms()
def analyse_noise(
    config: ConfigLike,
    /,
    *,
    state: int | None = None,
    modulate: str | None = None,
    frequencies: Number | Iterable[Number] | None = None,
    bandwidth: Number | None = None,
    **parameters: object,
) -> Noise | DarkNoise:
    """Return the noise spectra and the Allan deviation of a stable state, with their `sources`.

    The result's `sources` split them by cause. `state` numbers the states from 0; by default the brightest
    stable one is taken. `frequencies` replace the default Fourier frequencies, and `bandwidth` is the
    detector's; both are in Hz. `modulate` names a parameter, and adds the `response` to its modulation.
    Keyword `parameters` must fix every axis. A dark point gives its `light`, and its optical `spectrum`.
    """
    from badcav_cli.studies.noise import spectra as noise

    _require("state", state, int | np.integer, "a whole number")
    _require("modulate", modulate, str, "one parameter's name")
    frequencies = () if frequencies is None else frequencies
    listed = [frequencies] if isinstance(frequencies, str) or not np.iterable(frequencies) else frequencies
    fourier = [parse_hertz("frequencies", value) for value in listed]
    cut_off = None if bandwidth is None else parse_hertz("bandwidth", bandwidth)
    return noise.analyse_noise(load_config(config, parameters), state, modulate, fourier, cut_off)


@in_python_terms()
def evolve(
    config: ConfigLike,
    /,
    duration: Number | None = None,
    output: PathLike | None = None,
    *,
    from_state: int | None = None,
    from_level: str | None = None,
    from_file: Evolution | PathLike | None = None,
    seed_photons: float | None = None,
    asymmetry: float | None = None,
    tolerance: float | None = None,
    shots: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    **parameters: object,
) -> Evolution:
    """Integrate one point in time, and return its trace, with arrays such as `time` (s) and `photons`.

    The run lasts for `duration`, in seconds or as "1 ms", or else until its behaviour has a name. A sequence
    lasts as long as its steps. The trace is saved only if `output` names a file. Keyword `parameters` must
    fix every axis.

    One of these may replace the config's own start: `from_state`, the number of a steady state; `from_level`,
    the level that holds all the atoms; or `from_file`, an earlier trace or its path. `seed_photons` are put
    into the field at the start, and `asymmetry` disturbs the populations. `tolerance` is the error allowed in
    one step.

    `shots` adds so many runs with noise, on `jobs` processes, and `seed` fixes their random numbers.
    """
    from badcav_cli.results.trace_result import Evolution, read_evolution
    from badcav_cli.studies.evolve.evolve import PointEvolution, RunOptions
    from badcav_cli.studies.evolve.trace_path import evolve_to_file

    for name, value in {"shots": shots, "seed": seed, "jobs": jobs}.items():
        _require(name, value, int | np.integer, "a whole number")
    _require("from_state", from_state, int | np.integer, "a whole number")
    _require("from_level", from_level, str, "a level's name")
    _require("from_file", from_file, Evolution | str | os.PathLike, "a trace or its path")
    earlier = from_file if isinstance(from_file, Evolution | None) else read_evolution(Path(from_file))
    options = RunOptions(
        seed_photons,
        asymmetry,
        tolerance,
        from_state,
        from_level,
        earlier,
        shots,
        seed,
    )
    loaded = load_config(config, parameters)
    length = None if duration is None else seconds("duration", duration)
    with _meter(progress) as meter:
        if output is not None:
            return evolve_to_file(loaded, options, length, Path(output), overwrite, meter, jobs)
        with collected_warnings() as warnings:
            trace = PointEvolution(loaded, options.with_shots_of(loaded), jobs).run(length, meter)
        return replace(trace, warnings=(*loaded.warnings, *warnings))


@in_python_terms()
def run_sweep(
    config: ConfigLike,
    output: PathLike | None = None,
    *,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    shots: int | None = None,
    seed: int | None = None,
    **parameters: object,
) -> Result:
    """Solve every point of a config's grid, and return a `Result`, which gives its arrays by name.

    With `output`, save the result and resume an interrupted sweep, as `badcav run` does. `jobs` is the number
    of processes, by default one for each core. `shots` runs each pulse or sequence so many times with noise,
    and `seed` fixes their random numbers.
    """
    from badcav_cli.studies.result_warnings import review_sweep
    from badcav_cli.sweep.job import Job

    parameters |= {
        f"shots.{key}": value for key, value in (("count", shots), ("seed", seed)) if value is not None
    }
    with _meter(progress) as meter:
        job = Job(load_config(config, parameters), jobs, progress=meter, review=review_sweep)
        result = job.in_memory() if output is None else job.to_file(Path(output), overwrite)[0]
    for text in (text for text in result.warnings if text not in job.config.warnings):
        warn("%s", text)
    return result


@in_python_terms()
def fit(
    config: ConfigLike,
    data: PathLike | Sequence[ArrayLike] | None = None,
    /,
    *,
    x: str | None = None,
    y: str | None = None,
    free: str | Sequence[str] = (),
    y_error: Number | None = None,
    x_error: Number | None = None,
    shots: int | None = None,
    output: PathLike | None = None,
    figure: PathLike | FigureFile | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    **parameters: object,
) -> Fit:
    """Fit a config's parameters to measured data, and return a `Fit` with its `parameters` and `config`.

    The data are those of [fit], or the one set `data`: a file, or arrays (x, y) or (x, y, errors) in SI. For
    that set, `x` names the parameter that was varied, or is "time", and `y` names the measured quantity.
    `free` names what to fit: parameters, or that set's "scale", "background" and "x_offset".
    `y_error`, `x_error` and `shots` are those keys of [[fit.data]].

    `output` saves the fitted config, and `figure` the figure. An interrupt returns the best fit so far.
    """
    from badcav_cli.studies.fit.command_line import with_one_data_set
    from badcav_cli.studies.fit.datasets import given_rows
    from badcav_cli.studies.fit.fit import Fitter
    from badcav_cli.studies.fit.text import fit_lines

    given = None if isinstance(data, str | os.PathLike | None) else given_rows(data)
    source = _source(config, parameters)
    file = (
        source.seen_from_here(Path(data))
        if isinstance(data, str | os.PathLike)
        else "the data"
        if given is not None
        else None
    )
    more = {"y_error": y_error, "x_error": x_error, "shots": shots}
    source = with_one_data_set(source, file, x, y, [free] if isinstance(free, str) else list(free), more)
    _check_outputs(output, figure, overwrite)

    def with_text(found: Fit | None) -> Fit | None:
        return found and replace(found, text="\n".join(fit_lines(fitter, found)))

    with _meter(progress) as meter:
        fitter = Fitter(source, meter, given)
        try:
            with _keeping(lambda: with_text(fitter.so_far()), only_if_interrupted=True):
                result = with_text(fitter.run())
        except KeyboardInterrupt as stop:
            if is_in_a_shell.get() or not (result := getattr(stop, "answer", None)):
                raise
            output = figure = None
    assert result
    with _keeping(lambda: result):
        if output:
            fitter.fitted_source(result).save(Path(output), overwrite)
            _log.info("Wrote %s.", output)
        if figure:
            from badcav_cli.plots.studies.fit import save_fit_figure

            with _drawing(figure) as (path, page):
                save_fit_figure(path, fitter, result, page)
    return result


@in_python_terms()
def optimise(
    config: ConfigLike,
    /,
    *,
    output: PathLike | None = None,
    figure: PathLike | FigureFile | None = None,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    **parameters: object,
) -> Design:
    """Optimise the parameters named in the config's [design], for the worst case within their tolerances.

    The returned `Design` has their best values in `at`, in SI, and in `binding` the limits that keep it from
    being better. `output` saves the config with these values, if they meet all requirements (`feasible`).
    `figure` is a path for a figure of cuts through parameter space around them.
    """
    from badcav_cli.studies.design.optimise import Designer
    from badcav_cli.studies.design.text import design_lines

    _check_outputs(output, figure, overwrite)
    designer = Designer(_source(config, parameters))
    with _meter(progress) as meter:
        design = designer.run(meter, jobs)
    design = replace(design, text="\n".join(design_lines(designer, design)))
    with _keeping(lambda: design):
        if output and design.feasible:
            designer.source_of(design).save(Path(output), overwrite)
            _log.info("Wrote %s.", output)
        if figure:
            from badcav_cli.plots.studies.design import save_design_figure

            with _drawing(figure) as (path, page):
                save_design_figure(path, designer, design, page, jobs)
    return design


@in_python_terms()
def verify(
    result: Result | PathLike,
    *,
    sample: int = 40,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool | None = None,
) -> Verification:
    """Solve `sample` points of a sweep again by a slow, independent method, and compare with the result.

    See `passed` of the returned `Verification`, and its counts `agreed`, `disagreed` and `skipped`. The
    sample favours points next to a boundary between domains, and another `seed` picks other points.
    """
    from badcav_cli.results.sweep_result import Result
    from badcav_cli.studies.verify import verify_result
    from badcav_cli.sweep.result_path import open_sweep

    if not isinstance(result, Result | str | os.PathLike):
        raise InputError(f"verify takes a sweep's result or its path, not a {type(result).__name__}.")
    with _meter(progress) as meter, collected_warnings() as warnings:
        sweep = result if isinstance(result, Result) else open_sweep(Path(result))
        return replace(verify_result(sweep, sample, seed, jobs, meter), warnings=tuple(warnings))


@in_python_terms()
def open_result(path: PathLike) -> Any:
    """Read an HDF5 file of badcav: a sweep's `Result`, even unfinished, or a run in time's `Evolution`."""
    from badcav_cli.sweep.result_path import open_any

    return open_any(Path(path))


@in_python_terms()
def plot(
    result: Result | Evolution | Noise | DarkNoise | PathLike,
    ax: Axes | None = None,
    *,
    quantity: str | None = None,
    at: Mapping[str, object] | None = None,
    hertz: bool = False,
    log: bool = False,
    width: Number | None = None,
    title: bool | str = True,
    legend: bool = True,
    label: str | None = None,
    color: ColorType | None = None,
) -> Axes:
    """Draw a sweep, a trace or noise, on `ax` or on a new pyplot figure of this `width`; return the axes.

    `quantity` chooses what to draw, such as "power". `at` fixes axes of a sweep at their nearest values, as
    in {"w": "5 Hz"}. `hertz` shows rates in Hz. `title` is true, false or your own text. Of a trace,
    {"step": "readout"} shows one step of its sequence, and `log` makes the axis of light logarithmic.

    Curves join those that `ax` already shows, on their scale, with their `color` and `label`. Of a sweep
    over two axes, a `color` draws only the boundaries, so that they can lie over another diagram. What
    does not fit the scales of `ax` gets its own, on further axes over it, and those are returned.
    """
    from badcav_cli.plots.on_own_axes import show
    from badcav_cli.plots.sweeps.choose_picture import View
    from badcav_cli.results.sweep_result import Result
    from badcav_cli.results.trace_result import Evolution
    from badcav_cli.studies.noise.dark import DarkNoise
    from badcav_cli.studies.noise.spectra import Noise
    from badcav_cli.sweep.result_path import open_any

    content = open_any(Path(result)) if isinstance(result, str | os.PathLike) else result
    if not isinstance(content, Result | Evolution | Noise | DarkNoise):
        raise InputError(f"plot takes a result, a trace, noise or a path, not a {type(content).__name__}.")
    _require("at", at, Mapping, 'a dict, as {"w": "5 Hz"}')
    name, own_title = None if label is None else str(label), title if isinstance(title, str) else ""
    view = View(quantity, plain_values(at or {}), hertz, bool(title), name, color, own_title, log)
    return show(content, ax, view, width, legend)


@in_python_terms()
def report(
    result: Result | Evolution | PathLike, output: PathLike = "report.html", *, overwrite: bool = False
) -> Path:
    """Write a sweep or a run in time as one interactive web page at `output`, and return that path."""
    from badcav_cli.reports.write_html import write_report
    from badcav_cli.results.sweep_result import Result
    from badcav_cli.results.trace_result import Evolution
    from badcav_cli.sweep.result_path import open_any

    content = open_any(Path(result)) if isinstance(result, str | os.PathLike) else result
    if not isinstance(content, Result | Evolution):
        raise InputError(f"report takes a result, a trace or a path, not a {type(content).__name__}.")
    file = os.fspath(result) if isinstance(result, str | os.PathLike) else "result.h5"
    write_report(content, Path(str(Path(file)).removesuffix(".partial")), Path(output), overwrite)
    return Path(output)


def _numbers(name: str, value: object) -> np.ndarray | None:
    """Return the `value` of the keyword argument `name` as an array of real numbers, or None.

    None means that the value is a config setting rather than points to evaluate: text, a bool, a dict, a
    path, or the list `offsets`, `weights` or `columns`. Anything else raises an InputError.
    """
    if isinstance(value, str | bool | Mapping | os.PathLike) or name in ("offsets", "weights", "columns"):
        return None
    try:
        if (array := np.asarray(value)).dtype.kind in "iuf":
            return array
    except ValueError:  # rows of unequal length
        pass
    raise InputError(f"`{name}` must be a real number in SI, an array of such numbers, or one text.")


def _source(config: object, parameters: Mapping[str, object]) -> ConfigSource:
    settings = list(plain_values(parameters).items())
    if isinstance(config, Config):
        return ConfigSource(config.text, settings, Path(config.name), config.overrides)
    if isinstance(config, ConfigSource):
        return config.changed(settings)
    if isinstance(text := getattr(config, "config", None), str):  # a result or a trace
        return ConfigSource(text, settings, overrides=getattr(config, "overrides", ""))
    if isinstance(config, Mapping):
        return ConfigSource(load.config_text(config), settings)
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"a config is a path, a dict, a Config or a result, not a {type(config).__name__}.")
    return (
        ConfigSource(config, settings)
        if isinstance(config, str) and "\n" in config
        else ConfigSource.read(Path(config), settings)
    )


def _check_outputs(output: PathLike | None, figure: PathLike | FigureFile | None, overwrite: bool) -> None:
    if output:
        check_text_output(Path(output), ".toml", overwrite)
    if figure and not isinstance(figure, tuple):  # a command has checked its own
        from badcav_cli.plots.layout.style import check_figure_path

        check_figure_path(Path(figure), overwrite)


@contextlib.contextmanager
def _drawing(figure: PathLike | FigureFile) -> Iterator[FigureFile]:
    """Give the `with` block a figure's (path, layout), and log "Wrote …" once the block has saved it."""
    from badcav_cli.plots.layout.page import Page

    path, page = figure if isinstance(figure, tuple) else (Path(figure), Page())
    yield path, page
    _log.info("Wrote %s.", path)


@contextlib.contextmanager
def _keeping(answer: Callable[[], object], only_if_interrupted: bool = False) -> Iterator[None]:
    """If the `with` block raises, store `answer()`, the result so far, as the exception's `answer`.

    A command can then still print it. With `only_if_interrupted`, ordinary errors are left alone.
    """
    try:
        yield
    except BaseException as stop:
        if not (only_if_interrupted and isinstance(stop, Exception)):
            vars(stop)["answer"] = answer()
        raise


def _require(name: str, value: object, kind: Any, wanted: str) -> None:
    if value is not None and not isinstance(value, kind):
        raise InputError(f"`{name}` must be {wanted}, not a {type(value).__name__}.")


def _meter(progress: bool | None) -> Meter:
    """Return a progress bar. If `progress` is None, it shows only on a terminal or in a notebook."""
    return Meter(quiet=not (is_watched() if progress is None else progress))
