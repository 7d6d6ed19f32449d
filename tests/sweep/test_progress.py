"""What a log is told of the time that is left."""

from types import SimpleNamespace

import pytest

from badcav_cli.sweep import progress
from tests.support.commands import wait_for


@pytest.mark.parametrize(
    ("total", "hedge", "line"),
    [
        (100, "", "work: 20 of 100 rows after 6 s; about 24 s to go"),
        (2000, "at most", "work: 20 of at most 2,000 rows after 6 s; at most 10 min to go"),
        (10, "about", "work: 20 of about 30 rows after 6 s; about 3 s to go"),
        (None, "", "work: 20 rows after 6 s"),
    ],
)
def test_a_log_gets_the_time_that_is_left(monkeypatch, capsys, total, hedge, line):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    meter = progress.Meter()
    meter.begin("work", total, "rows", hedge)
    now[0] = 6.0
    meter.advance(20)
    assert capsys.readouterr().err == line + "\n"


def test_work_that_cannot_be_counted_shows_its_time(monkeypatch, capsys):
    now, printed = [0.0], []
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(progress, "_TICK", 0.001)
    with progress.Meter().working_on("roots"):
        now[0] = 6.0
        wait_for(lambda: printed.append(capsys.readouterr().err) or "".join(printed).endswith("\n"))
    assert "".join(printed) == "roots: still at work after 6 s\n"


def test_without_stderr_nothing_lands_among_the_results(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_FIRST_LINE", -1.0)
    monkeypatch.setattr(progress.sys, "stderr", None)
    progress.Meter().advance(1)
    assert capsys.readouterr().out == ""
