"""A sweep doubts the linewidths that `point` doubts, and says so wherever it shows them."""

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

from badcav_cli import analyse_point, find_window, load_config, plot, run_sweep
from badcav_cli.config.grid import grid_point
from badcav_cli.steady.verdicts.point_report import report_point
from tests.support.commands import badcav, example, run, sets


def coarse(name, count, **parameters):
    sizes = {f"grid.{axis.name}.num": count for axis in load_config(example(name)).axes}
    return load_config(example(name), sizes, refine=False, **parameters)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fig5b", "absorber", "sr88-v", "continuous"])
def test_a_sweep_doubts_what_point_doubts(name):
    config = coarse(name, 14 if name in ("absorber", "sr88-v") else 24)
    result = run_sweep(config, jobs=1)
    doubts, same = result["doubt"].reshape(config.size, -1), []
    assert not result["doubt"][result["unstable"] != 0].any()
    for flat in np.flatnonzero(np.any(result["unstable"] == 0, axis=-1)):
        states = report_point(config.laser(grid_point(config.axes, flat)))[0].states
        same.append(
            [len(state.warnings) for state in states]
            == np.bitwise_count(doubts[flat, : len(states)]).tolist()
        )
    assert np.mean(same) >= 0.98
    assert np.count_nonzero(doubts) < len(same)


def test_the_file_and_the_map_show_the_doubt():
    assert analyse_point(example("fig5b"), w=100, delta_0=50).states[0].doubt == 1
    grid = sets(grid__w__values="[100, 200, 300]", grid__delta_0__values="[10, 50]", refine="false")
    assert "leaves out 1 of 6 stable states" in run(example("fig5b"), *grid).stdout
    with h5py.File("fig5b.h5") as file:
        assert file["doubt"][..., 0].tolist() == [[0, 1], [0, 0], [0, 0]]
        assert (
            file["doubt"].attrs["flag_meanings"]
            == "intensity_fluctuates not_lorentzian thermal_light_acts lock_slips"
        )
    for at, marked in ((None, True), ({"delta_0": 10}, False)):
        for quantity in ("linewidth", "allan", "power"):
            legend = plot("fig5b.h5", Figure().add_subplot(), quantity=quantity, at=at).get_legend()
            assert any("no theory" in text.get_text() for text in (legend.get_texts() if legend else ())) == (
                marked and quantity != "power"
            )
    assert (
        badcav("export", "fig5b.h5", "-o", "-")
        .stdout.partition("\n")[0]
        .endswith("doubt,linear_linewidth [1/s]")
    )


def test_the_narrowest_point_is_one_that_can_be_believed():
    config = coarse("fig5b", 40, delta_0=30)
    result, best = run_sweep(config, jobs=1), find_window(config, "w", best="linewidth").best
    trusted = np.where(result["doubt"] == 0, result["linewidth"], np.nan)
    assert result.best_stable("linewidth", lowest=True)[1] == np.nanmin(trusted)
    assert best.warnings == analyse_point(config, w=best.at).states[0].warnings == ()
    assert best.linewidth <= np.nanmin(trusted)


def test_where_all_linewidths_are_in_doubt_that_is_said():
    few = sets(n_atoms=20, coupling=3535, delta_0=1, grid__w__num=9)
    assert "no theory holds for the linewidth of any" in run(example("two-level"), *few).stderr
    assert (
        "No state on this axis is stable and has a number"
        in badcav("window", example("two-level"), *few, "--over", "w", "--best", "linewidth").stdout
    )
