"""Python gives what the commands print, from any form of a config."""

import re
import sys
import tomllib
import types
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure

import badcav_cli
from badcav_cli import (
    InputError,
    analyse_noise,
    analyse_point,
    evolve,
    find_window,
    load_config,
    open_result,
    plot,
    run_sweep,
    verify,
)
from badcav_cli.config.sections.laser.broadening import Broadening
from badcav_cli.sweep import progress
from tests.support.commands import DATA, SMALL, example, json_of, sets, write

POINT = {"w": 250, "delta_0": 10}


def assert_has_keys(found, printed):
    """Every key of the JSON is an attribute with the same value."""
    if isinstance(printed, dict):
        for key, value in printed.items():
            assert_has_keys(found[key] if isinstance(found, dict) else getattr(found, key), value)
    elif isinstance(printed, list):
        for item, value in zip(
            [found.real, found.imag] if np.isscalar(found) else found, printed, strict=True
        ):
            assert_has_keys(item, value)
    else:
        assert found == printed or (printed is None and np.isnan(found))


def test_the_json_keys_are_attributes():
    config = write()
    assert_has_keys(analyse_point(config, **POINT), json_of("point", config, *sets(**POINT)))
    window = find_window(config, "w", best="linewidth", delta_0=10)
    assert_has_keys(
        window, json_of("window", config, "--over", "w", "--best", "linewidth", *sets(delta_0=10))
    )
    assert window.best.linewidth == pytest.approx(0.00604236, rel=1e-5)
    noise = analyse_noise(config, modulate="w", frequencies=np.array([1, 30]), bandwidth="1 kHz", **POINT)
    options = ["--modulate", "w", "--frequency", 1, "--frequency", 30, "--bandwidth", 1000]
    assert_has_keys(noise, json_of("noise", config, *options, *sets(**POINT)))
    printed = json_of("evolve", config, "--duration", 0.5, "--no-plot", *sets(**POINT))
    assert_has_keys(evolve(config, "500 ms", printed["file"], **POINT), printed)
    assert_has_keys(open_result(printed["file"]), printed)


def test_every_form_of_a_config_is_the_same_laser():
    document = tomllib.loads(SMALL)
    document["grid"]["delta_0"]["values"] = np.array([1, 26, 100])
    result = run_sweep(document, jobs=1)
    forms = [write(), "laser.toml", SMALL, document, load_config(document), result, result.config]
    assert {load_config(form).identity for form in forms} == {load_config(write()).identity}
    assert analyse_point(result, **POINT).states[0].linewidth == pytest.approx(0.00960377, rel=1e-6)
    assert "w" in document["grid"]  # the caller's dict is not changed


def test_a_dict_may_name_a_table_by_its_path():
    table = write("-1 0\n0 1\n1 0\n", "line.txt")
    document = tomllib.loads(SMALL) | {"broadening": {"profile": "table", "file": table}}
    assert load_config(document).section(Broadening).fixed.knots.offsets.tolist() == [-1, 0, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: load_config({"atom": {"model": None}}), "only text, numbers"),
        (lambda: load_config({"atom": {"model": "zeman"}}), "Did you mean zeeman"),
        (lambda: load_config(3), "not a int"),
        (lambda: analyse_point(SMALL), r"as in w=\S+ delta_0=26$"),
        (lambda: find_window(SMALL, "ww", delta_0=1), "^over ww: not an axis"),
        (lambda: analyse_noise(SMALL, frequencies=-1, **POINT), "^frequencies -1"),
        (lambda: evolve(SMALL, from_level="x", **POINT), "^from_level x"),
        (lambda: verify(DATA / "sweep-v2.h5", sample=0), "whole number"),
        (lambda: verify(DATA / "evolution-v2.h5"), "not a sweep"),
        (
            lambda: plot(DATA / "evolution-v1.h5", Figure().add_subplot(), quantity="populations"),
            "Run it again",
        ),
    ],
)
def test_errors_speak_python(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_caption_gathers_what_was_set_in_turn():
    config = load_config(load_config(SMALL, kappa=1e6, w=100), {"pump.w": 250}, n_atoms=2e5)
    assert config.overrides == "kappa = 1000000, pump.w = 250, n_atoms = 200000"


def test_an_axis_that_is_added_to_a_refined_example_drops_the_refinement():
    assert load_config(example("fig5b"), {"grid.kappa": {"values": [1e5, 1e6]}}).tolerance is None
    with pytest.raises(InputError, match="exactly two"):
        load_config(example("fig5b"), {"grid.kappa": {"values": [1e5, 1e6]}}, tolerance=0.1)


def test_a_trace_needs_no_file_and_carries_on_from_another():
    first = evolve(SMALL, 0.05, **POINT)
    second = evolve(first, 1, from_file=first, w=200)
    assert not list(Path().iterdir())
    assert (second.time[0], second.photons[0]) == pytest.approx((0.05, first.photons[-1]), rel=1e-9, abs=0)
    assert second.mean_photons == pytest.approx(
        analyse_point(SMALL, w=200, delta_0=10).states[0].photons, rel=1e-4
    )
    axes = plot(second, plot(first, Figure().add_subplot(), label="first"), color="red", label="second")
    assert axes.get_xlim() == pytest.approx((0, 1.05))
    assert [text.get_text() for text in axes.get_legend().texts] == ["first", "second"]


@pytest.mark.parametrize(
    "name", [f"{kind}-v{version}" for kind in ("sweep", "evolution") for version in (1, 2, 3)]
)
def test_to_xarray_is_the_file(name):
    ours = open_result(DATA / f"{name}.h5").to_xarray()
    flags = {"doubt": "linewidth", "allan_doubt": "allan_total", "below_spontaneous": "mean_photons"}
    with xarray.open_dataset(DATA / f"{name}.h5") as file:
        for count in {"unstable"} & file.keys():  # whose padding an older file does not declare
            file[count] = file[count].where(file[count] >= 0)
        for flag, subject in flags.items():  # which an older file pads with 0
            if flag in file:
                file[flag] = file[flag].where(file[subject].notnull())
        added = {"ln_photons", "power"} - file.keys()  # which an older trace gets from its field
        xarray.testing.assert_allclose(
            ours.drop_vars(["config", *added], errors="ignore"), file.drop_vars("config"), rtol=1e-14, atol=0
        )
        assert ours.photons.attrs == file.photons.attrs


def test_to_xarray_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(badcav_cli.BadcavError, match="pip install xarray"):
        open_result(DATA / "sweep-v2.h5").to_xarray()


def test_verify_takes_a_result_in_memory():
    result = run_sweep(SMALL, jobs=1)
    assert verify(result, sample=2, jobs=1).passed
    result.data["photons"][...] *= 1.01
    assert not verify(result, sample=8, jobs=1).passed


def test_answers_show_as_tables_in_which_text_stays_text():
    config = load_config(SMALL, title="<b>&")
    for answer, cell in (
        (run_sweep(config, jobs=1), "<td>one state, stable</td>"),
        (analyse_noise(config, **POINT), "<td>0.00960377</td>"),
        (evolve(config, 0.5, **POINT), "<td>steady</td>"),
    ):
        assert cell in answer._repr_html_()
        assert "&lt;b&gt;&amp;" in answer._repr_html_()
    assert "<td>0.00960377</td>" in analyse_point(config, **POINT)._repr_html_()
    assert "<td>477.53</td>" in find_window(config, "w", delta_0=10)._repr_html_()


def test_a_notebook_gets_a_bar_and_a_script_gets_none(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0)
    run_sweep(SMALL, jobs=1)
    assert capsys.readouterr() == ("", "")
    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    run_sweep(SMALL, jobs=1)
    assert "/36" in capsys.readouterr().out


def test_ordinary_slips_are_input_errors():
    config = load_config(example("fig5b"), POINT)
    result = DATA / "sweep-v2.h5"
    trace = DATA / "evolution-v2.h5"
    unknown_line = analyse_noise(example("lorenz-haken"), sigma=2, r=3)
    for call, cause in (
        (lambda: plot(result, "power"), "`ax` must be"),
        (lambda: plot(result, Figure()), "`ax` must be"),
        (lambda: plot(result, at="w=3"), "`at` must be"),
        (lambda: plot(trace, quantity="populations", color="red"), "Leave out color"),
        (lambda: plot(unknown_line, quantity="allan_deviation"), "no `frequency`"),
        (lambda: analyse_noise(config, state=0.0), "`state` must be"),
        (lambda: analyse_noise(config, modulate=["w"]), "`modulate` must be"),
        (lambda: evolve(config, from_file=open_result(result)), "`from_file` must be"),
        (lambda: load_config(config, ["w=1"]), "`settings` must be"),
        (lambda: open_result("run--width.h5"), "run--width.h5: no such file"),
    ):
        with pytest.raises(InputError, match=cause):
            call()


def test_advice_is_python_that_runs():
    config = load_config(example("fig5b"), POINT)
    with pytest.raises(InputError) as refusal:
        find_window(config, "kappa")
    advice = re.search(r"load_config\(.*\}\)", str(refusal.value))[0]
    assert eval(advice).shape == (2,)


def test_natural_calls():
    result = run_sweep(tomllib.loads(SMALL), jobs=1, n_atoms=np.float64(2e5))
    assert result.overrides == "n_atoms = 200000"
    assert plot(result, Figure().add_subplot(), title="$5 mine").get_title() == r"\$5 mine"
    w = result.to_xarray().w[1]
    assert load_config(result, settings={"w": w}).identity == load_config(result, w=float(w)).identity


def test_traces_with_one_title_are_told_apart():
    axes = plot(DATA / "evolution-v2.h5", plot(DATA / "evolution-v2.h5", Figure().add_subplot()))
    first, second = (text.get_text() for text in axes.get_legend().texts)
    assert second == f"{first} (2)"


def test_a_config_shows_its_cooperativity():
    assert "<td>C</td><td>0.0077</td>" in load_config(example("rb-raman"))._repr_html_()


def test_answers_name_themselves_in_a_notebook():
    at = {"delta_0": 10}
    window = badcav_cli.find_window(example("fig5b"), "w", **at)
    noise = badcav_cli.analyse_noise(example("fig5b"), w=250, **at)
    trace = badcav_cli.evolve(example("fig5b"), 0.01, w=250, **at)
    assert repr(window).startswith("<Window along w: ")
    assert repr(noise).startswith("<Noise: linewidth 1.53 mHz")
    assert repr(trace).startswith("<Evolution over 0.01 s") and "behaviour" in dir(trace)
