import csv
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from badcav_cli import evolve, open_result, run_sweep
from badcav_cli.errors import BadcavError
from badcav_cli.results.atomic_write import whole_file
from badcav_cli.results.sweep_file import result_image
from tests.support.commands import DATA, assert_same_arrays, badcav, json_of, run, sets, write


def test_xarray_sees_named_dimensions_and_units():
    run(write(), *sets(modes="true", tolerance=0.05))
    with xarray.open_dataset("laser.h5") as data:
        assert data.domain.dims == ("w", "delta_0")
        assert data.growth_rate.dims == ("w", "delta_0", "state")
        assert (data.w.units, data.power.units, data.format, data.format_version) == ("s-1", "W", "badcav", 6)
        assert data.unstable.min() == 0  # and not the −1 that pads it
        assert all({"units", "long_name"} <= variable.attrs.keys() for variable in data.variables.values())
        assert data.domain.dtype == data.domain.flag_values.dtype == np.int8
        assert dict(zip(data.domain.flag_meanings.split(), data.domain.flag_values, strict=True))["III"] == 3
        np.testing.assert_allclose(data.power, 1.054571817e-34 * 2 * np.pi * 518.3e12 * 5e5 * data.photons)
        np.testing.assert_array_equal(data.growth_rate > 0, data.unstable > 0)
        assert not (data.delta.diff("state") <= 0).any()
    with xarray.open_dataset("laser.h5", group="boundaries") as data:
        assert data.between.dims == ("point", "side")


@pytest.mark.parametrize(
    ("start", "arrays"),
    [
        ((), {"time": "shot_time", "offset": "shot_offset", "photons": "photons", "spectrum": "spectrum"}),
        ((*sets(w=0), "--from-level", "upper"), {"time": "shot_time", "delays": "delays"}),
    ],
    ids=["steady", "pulse"],
)
def test_xarray_opens_a_trace_with_its_shots(start, arrays):
    badcav("evolve", write(), *sets(w=250, delta_0=0), *start, "--shots", 4, "-j1", "--no-plot")
    trace = open_result("laser-evolution.h5")
    with xarray.open_datatree("laser-evolution.h5") as tree:
        np.testing.assert_array_equal(tree["photons"], trace.photons)
        assert tree["shots/photons"].dims == ("shown", "shot_time")
        for name, stored in arrays.items():
            assert getattr(trace.shots, name).size > 1
            np.testing.assert_array_equal(tree["shots"][stored], getattr(trace.shots, name))


def test_the_axes_of_the_grid_do_not_hide_the_boundaries_from_xarray():
    run(write(), *sets(tolerance=0.05))
    boundaries = open_result("laser.h5").boundaries
    with xarray.open_datatree("laser.h5") as tree:
        for group, places in {
            "boundaries": boundaries.points,
            "boundaries/samples": boundaries.samples,
        }.items():
            np.testing.assert_array_equal([tree[group]["w_at"], tree[group]["delta_0_at"]], places.T)


def test_the_padding_of_doubts_is_missing_for_xarray_and_0_for_badcav():
    run(write(), *sets(fluctuations__detuning__white='"10 Hz"'))
    result = open_result("laser.h5")
    stable = result["unstable"] == 0
    assert {-1, 0, 2} <= set(result["unstable"].flat) and not result.edited
    with xarray.open_dataset("laser.h5") as file:
        for name in ("doubt", "allan_doubt"):
            assert 0 in result[name][stable] and not result[name][~stable].any()
            for data in (file, result.to_xarray()):
                np.testing.assert_array_equal(data[name], np.where(stable, result[name], np.nan))


def test_a_run_that_failed_or_is_not_done_has_no_flag_in_xarray():
    run(write(), *sets(delta_0=10, grid__w="{values=[200, 250, 300, 600]}", dynamics="true"))
    result = open_result("laser.h5")
    result.data["below_spontaneous"][0] = 1
    for name, values in {"behaviour": [-2, -2], "mean_photons": np.nan, "run_duration": [0, np.nan]}.items():
        result.data[name][1:3] = values
    Path("part.h5").write_bytes(result_image(result))
    with xarray.open_dataset("part.h5") as data:
        np.testing.assert_array_equal(data.below_spontaneous, [1, np.nan, np.nan, 0])
    assert open_result("part.h5")["below_spontaneous"].tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("axes", [0, 4])
def test_no_axes_or_four(axes):
    more = sets(grid__f_upper="{values=[0.5, 1.5]}", grid__kappa="{values=[5e5, 1e6]}")
    badcav("run", write(), "-j1", *(more if axes else sets(w=200, delta_0=100)))
    with xarray.open_dataset("laser.h5") as data:
        assert data.domain.dims == ("w", "delta_0", "f_upper", "kappa")[:axes]
    assert Path("laser.png").exists() == bool(axes)
    assert "I " in badcav("info", "laser.h5").stdout
    if axes:
        run("laser.toml", "-o", "slice.h5", *sets(f_upper=1.5, kappa=1e6))
        np.testing.assert_array_equal(
            open_result("laser.h5")["photons"][:, :, 1, 1, 0], open_result("slice.h5")["photons"][..., 0]
        )


def test_the_stored_config_repeats_the_run():
    write("-1 1\n0 3\n2 0", "line.txt")
    run(write(), *sets(profile="table", file="line.txt", delta_z="3 Hz"))
    Path("line.txt").unlink()
    run(write(badcav("info", "laser.h5", "--config").stdout, "again.toml"))
    assert_same_arrays("laser.h5", "again.h5")


def test_format_version_1_opens_whole():
    shutil.copy(DATA / "sweep-v1.h5", "old.h5")
    result = open_result("old.h5")
    assert not result.edited
    assert result["domain"].tolist() == [[0, 0, 0], [4, 3, 2], [1, 1, 2], [1, 1, 1]]
    assert (result["photons"][2, 2, 0], result["growth_rate"][2, 2, 0]) == pytest.approx(
        (2.14878, 19.0178), rel=1e-5
    )
    assert {1, 2} in map(set, result.boundaries.between.tolist())
    badcav("plot", "old.h5")
    badcav("export", "old.h5")
    badcav("verify", "old.h5", "--sample", 3)
    assert "--overwrite" in badcav("plot", "old.h5", "--quantity", "linewidth", status=2).stderr
    assert (
        "earlier badcav"
        in badcav("evolve", write(), "--from-file", DATA / "evolution-v1.h5", status=2).stderr
    )
    badcav("export", DATA / "evolution-v1.h5", "-o", "trace.csv")
    assert "steady" in badcav("info", DATA / "evolution-v1.h5").stdout
    badcav("plot", DATA / "evolution-v1.h5", "-o", "trace.png")


def test_format_version_2_opens_whole():
    result = open_result(DATA / "sweep-v2.h5")
    assert not result.edited
    assert result["linewidth"][1, 0, 0] == pytest.approx(0.00960377, rel=1e-6)
    assert result["ringing_frequency"][1, 0, 0] == pytest.approx(106.046, rel=1e-6)
    assert result["behaviour"][:, 0].tolist() == [2, 1, 0]
    words = ["--from-file", DATA / "evolution-v2.h5", *sets(w=250, delta_0=10), "--no-plot"]
    assert json_of("evolve", write(), *words)["mean_photons"] == pytest.approx(10.36596, rel=1e-3)


def test_format_version_3_opens_whole():
    result, trace = (open_result(DATA / f"{name}-v3.h5") for name in ("sweep", "evolution"))
    assert (result.edited, len(result.keys())) == (False, 37)
    assert result["allan_total"][0, 0, 0] == pytest.approx(3.07494e-17, rel=1e-5, abs=0)
    assert result["transmission"][0, 1, 0] == pytest.approx(18.0305, rel=1e-5)
    assert (trace.pulse.emitted, trace.shots.delay_mean) == pytest.approx((159920, 0.0386824), rel=1e-5)
    assert trace.shots.photons.shape == (5, len(trace.shots.time)) == (5, 372)
    for name in ("sweep", "evolution"):
        badcav("plot", DATA / f"{name}-v3.h5", "-o", f"{name}.png")
        badcav("export", DATA / f"{name}-v3.h5", "-o", f"{name}.csv")


def test_an_axis_may_have_a_quantity_s_name_only_where_the_result_lacks_that():
    named = sets(w=250, delta_0="phase", grid__phase="{values=[10, 20]}")
    run(write(), *named)
    assert open_result("laser.h5")["phase"].tolist() == [10, 20]
    assert "Rename it" in run("laser.toml", *named, *sets(empty_photons=1), status=2).stderr


def test_own_names_that_are_now_keys_are_renamed_on_loading():
    """Its w is `length` × `fwhm`, which are its own; so is the axis `linewidth`, which gives delta_0."""
    result, trace = (open_result(DATA / f"own-names-{name}-v4.h5") for name in ("sweep", "evolution"))
    assert (result["length_"].tolist(), result["linewidth_"].tolist()) == ([10, 50, 120], [10, 100])
    assert result["linewidth"][1, 0, 0] == pytest.approx(0.00960377, rel=1e-6)
    assert not result.edited and len(result.boundaries.points) > 1
    again = run_sweep(result, jobs=1)
    np.testing.assert_allclose(again["allan_total"], result["allan_total"], 1e-6)
    np.testing.assert_allclose(evolve(trace).steps[-1].emitted, trace.steps[-1].emitted, 0.05)
    for name in ("sweep", "evolution"):
        for command, ending in (("plot", "png"), ("export", "csv"), ("report", "html")):
            badcav(command, DATA / f"own-names-{name}-v4.h5", "-o", f"{name}.{ending}")
    assert json_of("verify", DATA / "own-names-sweep-v4.h5", "-j1", "--sample", 2)["passed"]


def test_an_older_result_keeps_its_coupling_and_is_told_of_its_slip():
    path = DATA / "slip-v4.h5"
    assert "2π already" in json_of("info", path)["warnings"][0]
    assert json_of("verify", path, "-j1")["passed"]
    assert "2π already" in badcav("point", path, status=2).stderr


def test_files_of_format_5_keep_their_warnings():
    for name in ("sweep", "evolution"):
        assert open_result(DATA / f"{name}-v5.h5").warnings == (
            "laser.toml: parameters.spare is never used.",
        )


def test_a_file_with_a_broken_link_is_damaged():
    shutil.copy(DATA / "sweep-v4.h5", "broken.h5")
    with h5py.File("broken.h5", "r+") as file:
        del file[file["domain"].dims[0][0].name]
    assert "damaged" in badcav("info", "broken.h5", status=2).stderr


@pytest.mark.parametrize("command", ["info", "plot", "export", "verify"])
def test_other_files_are_told_apart(command):
    whole = (DATA / "sweep-v1.h5").read_bytes()
    for name, content in {"newer": whole, "cut": whole[:5000], "empty": b"", "text": b"w = 1"}.items():
        Path(name).write_bytes(content)
    with h5py.File("newer", "r+") as newer, h5py.File("foreign", "w") as foreign:
        newer.attrs["format_version"] = 99
        foreign["domain"] = [1]
    expected = {
        "newer": "newer format",
        "cut": "truncated",
        "empty": "empty",
        "text": "not an HDF5",
        "foreign": "not a badcav",
    }
    for name, words in expected.items():
        assert words in badcav(command, name, status=2).stderr


def test_export_has_one_row_per_point_and_state():
    run(write(), *sets(title="=1+1"))
    badcav("export", "laser.h5", "-o", "table.csv")
    with open("table.csv") as file:
        rows = list(csv.DictReader(file))
    result = open_result("laser.h5")
    assert len(rows) == np.maximum(result["n_states"], 1).sum()
    assert [float(row["power [W]"]) for row in rows if row["state"]] == list(
        result["power"][result["unstable"] >= 0]
    )
    assert (rows[0]["w [1/s]"], rows[0]["domain"], rows[0]["photons"]) == ("0.2", "none", "")
    assert "=" not in Path("table.csv").read_text()
    badcav("export", "laser.h5", "-o", "table.csv")
    write(Path("table.csv").read_text().replace("\n", ",note\n"), "table.csv")
    badcav("export", "laser.h5", "-o", "table.csv", status=2)
    assert "--overwrite" in badcav("export", "laser.h5", "-o", write("0,1", "mine.csv"), status=2).stderr


def test_a_failed_write_leaves_the_old_file():
    with pytest.raises(BadcavError, match="full"), whole_file(write("old", "kept")) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("kept", "old")]


def test_files_of_format_4_keep_their_steps():
    sweep, trace = (open_result(DATA / f"{name}-v4.h5") for name in ("sweep", "evolution"))
    assert not sweep.edited and sweep.step_names == ["step 0", "free", "step 2", "readout"]
    assert sweep["step_excited"][:, 0] == pytest.approx([0.5] * 3, abs=3e-3)
    assert np.all(sweep["step_excited_std"] > 0)
    assert [(step.name, step.end) for step in trace.steps] == [
        ("dark", 0.001),
        ("pumped", pytest.approx(0.061)),
    ]
    assert trace.steps[-1].photons == pytest.approx(trace.photons[-1])


def test_format_version_6_opens_whole():
    result, trace = (open_result(DATA / f"{name}-v6.h5") for name in ("sweep", "evolution"))
    with h5py.File(DATA / "sweep-v6.h5") as file:
        stored = {name for name in file if file[name].ndim >= 2}
        assert stored == result.data.keys() >= {"light_g2", "linear_linewidth"} and not result.edited
        np.testing.assert_array_equal(result["light_photons"], file["light_photons"])
    assert trace.photons[-1] > 0
