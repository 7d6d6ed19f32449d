"""The light in and around the regions where the linear theory fails, against runs with noise."""

import pytest

import badcav_cli
from tests.support.doubtful_points import doubtful_point


def misses(light, shots):
    """Return how far the photons, g² and the width are from the shots', each over what is allowed."""
    return (
        0 if light.photons is None else abs(light.photons / shots.mean_photons - 1) / 0.15,
        0 if light.g2 is None else abs(light.g2 - shots.g2) / 0.1,
        abs(light.linewidth - shots.linewidth) / (0.25 * shots.linewidth + shots.linewidth_error),
    )


@pytest.mark.long
@pytest.mark.parametrize("seed", range(60))
def test_every_number_agrees_with_shots(seed):
    config = doubtful_point(seed)
    report = badcav_cli.analyse_point(config)
    if report.light is None:
        assert report.domain == "none" or report.states[0].doubt
        return
    start = {"from_state": 0 if report.states else None, "jobs": 1}
    # Left alone, shots of strontium would outlast its 150 s of decay many times, for an hour.
    duration = 60 if config.name.endswith("sr87.toml") else None
    shots = badcav_cli.evolve(config, duration, shots=8, **start).shots
    if shots.suggested_duration or max(misses(report.light, shots)) > 0.8:  # scatter must not decide
        duration = max(shots.suggested_duration or 0, 4 * shots.duration)
        shots = badcav_cli.evolve(config, duration, shots=8, seed=1, **start).shots
    if shots.suggested_duration:
        shots = badcav_cli.evolve(config, shots.suggested_duration, shots=8, seed=1, **start).shots
    print(f"\n{seed} {report.domain}:", *(f"{miss:.2f}" for miss in misses(report.light, shots)))
    assert max(misses(report.light, shots)) < 1
