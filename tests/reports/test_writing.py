"""What needs no browser: where the page goes, and the commands that it offers."""

import shlex

import pytest

import badcav_cli
from badcav_cli.reports.commands import commands_for
from tests.support.commands import DATA, badcav, write


def test_no_other_file_is_replaced():
    write("mine", "a.html")
    assert "was kept" in badcav("report", DATA / "sweep-v3.h5", "-o", "a.html", status=2).output


def test_the_function_can_be_called_twice():
    """A folder of the same name would take its place in the package, once it was imported."""
    pages = [badcav_cli.report(DATA / "sweep-v3.h5", name) for name in ("a.html", "b.html")]
    assert pages[0].read_bytes() == pages[1].read_bytes()


@pytest.mark.parametrize(
    ("file", "word"),
    [
        ("runs/a.h5", "runs/a.h5"),
        ("it's b.h5", '"it\'s b.h5"'),
        ("$a `b`.h5", "'$a `b`.h5'"),
        ("-a.h5", "./-a.h5"),
    ],
)
def test_a_file_is_quoted_for_the_shell(file, word):
    (command,) = commands_for(badcav_cli.open_result(DATA / "sweep-v1.h5"), file)
    assert command == f"badcav point {word}" and shlex.split(command)[2].removeprefix("./") == file
