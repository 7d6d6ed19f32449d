"""The page of a run in time, compared with its trace."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import find_peaks

from badcav_cli import evolve, report
from tests.reports.reader import in_si
from tests.support.commands import example

pytestmark = pytest.mark.slow


def peaks(time, light, start, end):
    inner = find_peaks(light, prominence=0.5)[0]
    return inner[(time[inner] > start) & (time[inner] < end)]


def test_a_long_trace_has_each_pulse_at_its_own_time(opened):
    trace = evolve(example("lorenz-haken"), 2000, sigma=10, r=28)
    reader = opened(trace)
    assert "thinned" in reader.text("#warnings")
    for start, end in ((950, 1050), (1000, 1010)):
        scale, (_, y) = reader.scale("x"), reader.at(0.5)
        reader.drag((scale.pixel(start), y), (scale.pixel(end), y))
    time, photons = reader.curve(".curve")
    shown, true = peaks(time, photons, 1000, 1010), peaks(trace.time, trace.photons, 1000, 1010)
    assert len(true) > 9 and time[shown] == pytest.approx(trace.time[true], abs=0.002)
    assert photons[shown] == pytest.approx(trace.photons[true], abs=0.1) and len(time) > 20 * len(true)
    reader.page.mouse.click(*reader.at(0.5))
    rows = reader.rows("#numbers")
    nearest = np.argmin(np.abs(trace.time - in_si(rows["time"])))
    assert in_si(rows["photons"]) == pytest.approx(trace.photons[nearest], rel=1e-4)
    zoom = reader.ends("x")
    reader.page.select_option("#quantity", "populations")
    assert reader.ends("x") == pytest.approx(zoom) and reader.ends("y")[1] < 1.1


def test_the_page_of_any_trace_stays_under_8_megabytes():
    trace, rng = evolve(example("lorenz-haken"), 1, sigma=10, r=28), np.random.default_rng(0)
    time, noise = np.cumsum(rng.random(600_000)), np.exp(30 * rng.random((4, 600_000)) - 30)
    levels = dict(zip("ab", noise[2:], strict=True))
    trace = replace(
        trace, time=time, field=noise[0] + 0j, offset=time + 0, spectrum=noise[1], populations=levels
    )
    assert 4e6 < report(trace, "a.html").stat().st_size < 8e6


def test_light_that_has_faded_keeps_its_digits(opened):
    trace = evolve(example("lorenz-haken"), 1, sigma=10, r=28)
    reader = opened(replace(trace, field=np.full(len(trace.time), 3e-40 + 0j)))
    reader.page.mouse.click(*reader.at(0.5))
    assert reader.rows("#numbers")["photons"] == "9e−80"


def test_a_sequence_has_its_steps_and_a_logarithmic_axis(opened):
    reader = opened(trace := evolve(example("ramsey"), offset=0))
    assert reader.page.locator("#diagram .step").all_text_contents() == ["readout"]
    reader.press("#log")
    _, photons = reader.curve(".curve", y_log=True)
    assert photons[-1] == pytest.approx(trace.photons[-1], rel=0.01) and photons[-1] < 1e-6 * photons.max()
    reader.page.select_option("#quantity", "populations")
    assert reader.curve(".curve")[1][-1] == pytest.approx(trace.populations["e"][-1], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "settings", "duration", "start"),
    [
        ("lorenz-haken", {"sigma": 3, "r": 5}, 2, 2),
        ("sr87-pulse", {"n_atoms": 1e6, "fwhm": 0, "mode": "uniform"}, 0.004, 0),
    ],
)
def test_the_shots_of_a_continued_run_are_on_the_clock_of_the_trace(opened, name, settings, duration, start):
    """Those of a pulse go back to its start."""
    first = evolve(example(name), duration, **settings)
    trace = evolve(example(name), duration, from_file=first, shots=2, jobs=1, **settings)
    reader = opened(trace)
    assert reader.ends("x") == pytest.approx([duration, trace.time[-1]], rel=1e-3)
    reader.page.select_option("#quantity", "shots")
    assert reader.ends("x") == pytest.approx([start, start + trace.shots.duration], abs=0.05 * duration)
