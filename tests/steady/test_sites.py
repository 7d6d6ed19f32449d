import pytest

from badcav_cli import analyse_point, load_config
from badcav_cli.physics import ensemble
from badcav_cli.steady.recheck import Claim, Outcome, recheck
from badcav_cli.steady.verdicts.point_report import report_point
from tests.support.commands import example


def standing(**values):
    return load_config(example("fig5b"), mode="standing-wave", delta_0=30, **values)


@pytest.mark.parametrize(("w", "delta_z"), [(100, 30), (100, 400)])
def test_crowded_sites_give_what_many_even_ones_give(w, delta_z, monkeypatch):
    laser = standing(n_atoms=1.5e6, w=w, delta_z=delta_z).laser()
    found, crowded = report_point(laser)
    monkeypatch.setattr(ensemble, "_MOST_EVEN_SITES", 2000)
    expected, even = report_point(laser)
    assert crowded.medium.rule.grading and not even.medium.rule.grading
    for state, other in zip(found.states, expected.states, strict=True):
        for name in ("photons", "roots") if state.unstable else ("photons", "linewidth", "ringing"):
            assert getattr(state, name) == pytest.approx(getattr(other, name), rel=1e-9)


def test_a_deeply_saturated_standing_wave_has_its_report():
    config = standing(n_atoms=1e7, w=1000, delta_z=30)
    report = analyse_point(config)
    claims = [Claim(state.shift, state.photons, state.unstable, state.linewidth) for state in report.states]
    assert report.domain == "I"
    assert recheck(config.laser(), report.zero_field_unstable, claims) == (Outcome.AGREED, "")
