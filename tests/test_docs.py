"""The commands, configs and Python in the docs, and the examples in --help, are run as written."""

import re
import shlex
import subprocess
from pathlib import Path

import matplotlib as mpl
import pytest

import badcav_cli
from badcav_cli.commands import init
from badcav_cli.commands.main import cli
from badcav_cli.config.sections.registry import SECTIONS
from tests.support.commands import ROOT, badcav

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These need a queue, a shell of their own or the network. test_resume.py runs a real Dask cluster.
ELSEWHERE = re.compile(r"pip |job=|sbatch |dask |eval |_BADCAV_COMPLETE|.* --scheduler ")


def coarse(config):
    return re.sub(r"tolerance = \S+", "tolerance = 0.1", re.sub(r"num = \d+", "num = 6", config))


@pytest.fixture(autouse=True)
def coarse_examples(monkeypatch, tmp_path_factory):
    """The same commands on coarser grids. CI's check of the wheel runs one at full size."""
    folder = tmp_path_factory.mktemp("examples")
    for path in init.examples().values():
        (folder / path.name).write_text(coarse(path.read_text("utf-8")), "utf-8")
    monkeypatch.setattr(init, "examples", lambda: {path.stem: path for path in folder.iterdir()})
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")  # the other core is running tests too


def run_line(line):
    words = shlex.split(line.replace("$SLURM_ARRAY_TASK_ID", "0"), comments=True)
    if not words or ELSEWHERE.match(line):
        return
    if words[0] == "make":
        subprocess.run(["make", "--dry-run", "-C", ROOT, *words[1:]], check=True, capture_output=True)
    else:
        assert words[0] == "badcav"
        badcav(*words[1:])


def run_page(page):
    namespace = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "sh":
            for line in block.splitlines():
                run_line(line)
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)", block)):
            Path(name[1]).write_text(coarse(block), encoding="utf-8")
        elif language == "toml" and (name := re.match(r"# more for (\S+\.toml)", block)):
            Path(name[1]).write_text(Path(name[1]).read_text("utf-8") + block, encoding="utf-8")
        elif language == "python":
            code = compile(block, page.name, "exec")
            if "dask_jobqueue" not in block:
                exec(code, namespace)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_page_runs(page):
    mpl.use("agg")
    badcav("init", "two-level")
    run_page(page)


@pytest.mark.slow
def test_help_examples_run():
    badcav("init", "fig5b")
    badcav("run", "fig5b.toml")
    for command in cli.commands.values():
        run_line(command.help.partition("Example:")[2].strip())


def test_shell_completion():
    from click.testing import CliRunner

    request = {"_BADCAV_COMPLETE": "bash_complete", "COMP_WORDS": "badcav init yb", "COMP_CWORD": "2"}
    assert CliRunner().invoke(cli, prog_name="badcav", env=request).output == "plain,yb171\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\(([^)]+)\)", text) + re.findall(r'src="([^"]+)"', text):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], target


def test_every_example_is_in_the_gallery():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    parts = dict(re.findall(r"## (.*)\n([^#]*)", gallery))
    assert {kind: tuple(re.findall(r"gallery/(.*?)\.png", parts[kind])) for kind in init.KINDS} == init.KINDS
    assert sorted(name for names in init.KINDS.values() for name in names) == sorted(init.examples())


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in badcav_cli.__all__ if f"`{name}" not in page] == []


def test_every_key_is_documented():
    reference = (ROOT / "docs" / "config.md").read_text("utf-8")
    assert [
        key for kind in SECTIONS for key in (*kind.settings, *kind.parameters) if f"`{key}`" not in reference
    ] == []


def test_the_functions_that_the_guide_names_exist():
    guide = (ROOT / "docs" / "contributing.md").read_text("utf-8")
    named = re.findall(r"`([\w/]+\.py)`: `(\w+)`", guide)
    assert len(named) > 8
    for path, function in named:
        assert f"def {function}(" in (ROOT / "badcav_cli" / path).read_text("utf-8"), (path, function)
