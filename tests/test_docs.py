"""The commands, configs and Python in the docs, and the examples in --help, are run as written."""

import contextlib
import io
import json
import math
import os
import re
import shlex
import subprocess
import sys
import tomllib
from decimal import Decimal
from itertools import chain, pairwise
from pathlib import Path

import matplotlib as mpl
import pytest
from matplotlib.image import imread

import badcav_cli
from badcav_cli.cli import init
from badcav_cli.cli.main import cli
from badcav_cli.config.sections.registry import SECTIONS
from tests.support.commands import DATA, ROOT, badcav, example, write

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These need a queue, a shell of their own or the network. test_resume.py runs a real Dask cluster.
ELSEWHERE = re.compile(r"pip |job=|sbatch |dask |eval |_BADCAV_COMPLETE|.* --scheduler ")
# What the commands of a page, and the example in each command's help, are there to show.
PROMISES = {
    "README.md": ["Wrote yb171.h5 and yb171.png", "Its linewidth is"],
    "batch.md": ["Shard 0/8 is done"],
    "design.md": ["The best setting", "would gain"],
    "fitting.md": [r"gamma_r +2\.\d+ ± ", "linewidth", "data.0.scale"],
    "motion.md": [r"transit_time +8\.10\d*e-07 s", "Domain I:"],
    "noise.md": ["The budget at 1 s", "With the technical noise, its Allan deviation"],
    "orbits.md": ["is hard", "Pulses can last beside a stable state from 20"],
    "probe.md": ["locked: one state, stable", "Locked to the probe from"],
    "python.md": [r"(?m)^steady \d", r"'II': \d+.*} True"],
    "report.md": ["Wrote report.html"],
    "time.md": [
        "6 of 6 points fire one",
        "emitted",
        "scatter of the delay",
        r"open +0\.15 .* 0\.02\d* ",
        "Sequence: run at 6 points",
        "Wrote scatter.png",
    ],
    "shots.md": [r"from 8 shots(.*\n)+ +linewidth +\S+ ± "],
    "species.md": ["From the library", "What moves its frequency"],
    "tutorial.md": ["2 agreed, 0 disagreed", "Wrote three-level.h5", "The best setting"],
}
EXAMPLES = {
    "check": "kappa .* 2π × 80 kHz",
    "compile": "All the code is compiled",
    "evolve": "Behaviour: periodic",
    "export": "Wrote fig5b.csv",
    "fit": r"n_atoms +\S+ ± ",
    "optimise": "The best setting",
    "info": "Grid: 36 points",
    "init": "Wrote yb171.toml",
    "noise": "Linewidth: 1.528",
    "orbits": "is soft",
    "plot": "Wrote power.pdf",
    "point": "Domain II:",
    "report": "Wrote report.html",
    "run": "with delta_z = 50",
    "species": "Sr-87, with the nuclear spin 4.5",
    "verify": "10 agreed, 0 disagreed",
    "window": r"75\.86\d* +477\.5.* I +one state, stable",
}
# Where a page quotes a number, #, and where the output first has it.
QUOTES = {
    "tutorial.md": {
        "κ = 2π × # kHz": "kappa .* 2π × # kHz",
        "C = #": r"\n +C +#",
        "w = 2π × # Hz to": "2π × # Hz +II ",
        "Hz to 2π × # Hz": "2π × # Hz +I ",
        "narrowest at 2π × # Hz": r"Best stable point.*\(2π × # Hz",
        "`point` gives # pW": "power +# pW",
        "a linewidth of # µHz": "thermal noise: # µHz",
        "oscillations at # Hz": "ringing .* at # Hz",
        "an Allan deviation of # at one second": "Linewidth: .* Allan deviation of # at 1 s",
        "the clock reaches #": r"The budget at 100 s:(?:\n.+)*?\n +total +#",
        "the mirror causes #%": r"The budget at 100 s:(?:\n.+)*?\n +mirror +\S+ +#%",
        "Quantum noise causes #%": r"The budget at 100 s:(?:\n.+)*?\n +quantum +\S+ +#%",
        "therefore finds #": "With the technical noise, .* is #",
        r"finds \S+ at w = 2π × # Hz": r"Best stable point.*\(2π × # Hz.*\n.*\nWith the technical noise",
    }
}
PREFIXES = {"": 0, "m": -3, "µ": -6, "p": -12, "f": -15}


def coarse(config):
    return re.sub(r"tolerance = \S+", "tolerance = 0.1", re.sub(r"num = \d+", "num = 6", config))


@pytest.fixture(autouse=True)
def coarse_examples(monkeypatch, tmp_path_factory):
    """The same commands on coarser grids. CI's check of the wheel runs one at full size."""
    folder = tmp_path_factory.mktemp("examples")
    for path in init.examples().values():
        (folder / path.name).write_text(coarse(path.read_text("utf-8")), "utf-8")
    for path in (ROOT / "configs").glob("*.csv"):
        (folder / path.name).write_bytes(path.read_bytes())
    monkeypatch.setattr(init, "examples", lambda: {path.stem: path for path in folder.glob("*.toml")})
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")  # the other core is running tests too


def assert_whole(path):
    if path.suffix == ".h5":
        assert not getattr(badcav_cli.open_result(path), "failed", 0), path
    elif path.suffix == ".png":
        assert imread(path).std() > 0.02, f"{path} is blank"
    else:
        assert path.stat().st_size > 100, path


def run_line(line):
    """What it prints. The files that it was asked for, or says that it wrote, must be whole."""
    words = shlex.split(line.replace("$SLURM_ARRAY_TASK_ID", "0"), comments=True)
    if not words or ELSEWHERE.match(line):
        return ""
    if words[0] == "make":
        subprocess.run(["make", "--dry-run", "-C", ROOT, *words[1:]], check=True, capture_output=True)
        return ""
    assert words[0] == "badcav"
    printed = badcav(*words[1:]).output
    assert printed.strip() and not re.search(r"\bnan\b", printed), line
    assert "Warning:" not in printed, line
    asked = [name for option, name in pairwise(words) if option in ("-o", "--plot")]
    written = re.findall(r"Wrote (\S+\.\w+)(?: and (\S+\.\w+))?", printed)
    for name in {*asked, *chain(*written)} - {""}:
        assert_whole(Path(name))
    return printed


def run_page(page):
    """What its commands and its Python print."""
    namespace, printed = {}, io.StringIO()
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "sh":
            printed.writelines(map(run_line, block.splitlines()))
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)", block)):
            Path(name[1]).write_text(coarse(block), encoding="utf-8")
        elif language == "toml" and (name := re.match(r"# more for (\S+\.toml)", block)):
            Path(name[1]).write_text(Path(name[1]).read_text("utf-8") + block, encoding="utf-8")
        elif language == "toml":
            assert tomllib.loads(block).keys() <= {"grid", "parameters", *(kind.name for kind in SECTIONS)}
        elif language == "python":
            code = compile(block, page.name, "exec")
            if "dask_jobqueue" not in block:
                with contextlib.redirect_stdout(printed):
                    exec(code, namespace)
    return printed.getvalue()


def assert_quotes_hold(page, printed):
    """A number in the text is the printed one, rounded to the digits that the text shows."""
    text = " ".join(page.read_text("utf-8").split())
    for in_text, in_output in QUOTES.get(page.name, {}).items():
        quoted, found = (
            Decimal(re.search(pattern.replace("#", r"(\d[\d.]*(?:e-\d+)?)"), source)[1].rstrip("."))
            for pattern, source in ((in_text, text), (in_output, printed))
        )
        assert found.quantize(quoted) == quoted, in_text


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_a_page_does_what_it_says(page):
    mpl.use("agg")
    badcav("init", "two-level")
    printed = run_page(page)
    assert [promise for promise in PROMISES.get(page.name, ()) if not re.search(promise, printed)] == []
    assert_quotes_hold(page, printed)


@pytest.mark.slow
def test_each_command_has_an_example_that_shows_it_at_work():
    for name in ("fig5b", "calibration", "design"):
        badcav("init", name)
    badcav("run", "fig5b.toml")
    for name, command in cli.commands.items():
        lines = command.help.partition("Example:")[2].strip()
        assert f"badcav {name}" in lines
        assert re.search(EXAMPLES[name], "".join(map(run_line, lines.splitlines()))), name


def text_of(page):
    return (ROOT / "docs" / page).read_text("utf-8")


def rows_under(heading, page):
    """Return the cells of each row of the table in this section, without its header."""
    section = text_of(page).partition(f"## {heading}\n")[2].partition("\n## ")[0]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("| ")]
    assert len(rows) > 1, heading
    return rows[1:]


def assert_rounds_to(value, quoted):
    """`quoted` starts with a number, as "1,274 Hz" or "0.410 fW, in doubt". `value` has no prefix."""
    number, prefix = re.match(
        r"(\d+(?:\.\d+)?(?:e-\d+)?)(?: (\w?)(?:Hz|W))?", quoted.replace(",", "")
    ).groups()
    scaled = Decimal(value).scaleb(-PREFIXES[prefix or ""])
    assert scaled.quantize(Decimal(number)) == Decimal(number), (value, quoted)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fig5b", "yb171", "sr87", "sr87-repumped"])
def test_the_gallery_quotes_the_best_point_of(name):
    rows = {row[0].strip("`"): row[1:] for row in rows_under("How good a clock", "gallery.md")}
    setting, w, power, linewidth, allan = rows[name]
    config = badcav_cli.load_config(example(name), dict([setting.strip("`").split("=")]))
    if name == "sr87-repumped":  # its window is too slow, so only the quoted point is solved
        (best,) = badcav_cli.analyse_point(config, w=float(w)).states
    else:
        best = badcav_cli.find_window(config, "w", best="linewidth").best
        assert_rounds_to(best.at, w)
    assert_rounds_to(best.power, power)
    assert_rounds_to(best.linewidth / math.tau, linewidth)
    assert_rounds_to(best.allan, allan)


@pytest.mark.slow
def test_the_table_of_strontium_quotes_the_linear_theory():
    other_cavity = {"n_atoms": 2.2e5, "kappa": "6.6 MHz", "coupling": "46.4 kHz"}
    points = [
        ("sr87", {"w": 46, "delta_0": 1}),
        ("sr87-repumped", {"w": 5.05, "field": "1mG", "delta_0": 0}),
        ("sr87-repumped", {"w": 5.05, "field": "1mG"}),
        ("sr88-v", {"w": "5*gamma", "delta_0": 0}),
        ("sr88-v", {"w": "6*gamma", "delta_0": 0, **other_cavity}),
    ]
    stable_rows = rows_under("Strontium", "shots.md")[:-1]
    for (name, values), row in zip(points, stable_rows, strict=True):
        (state,) = badcav_cli.analyse_point(example(name), **values).states
        assert_rounds_to(state.linear_linewidth / math.tau, row[2])


def test_the_widths_of_few_atoms_are_those_of_the_master_equation_and_the_linear_theory():
    references = json.loads((DATA / "master_equation.json").read_text("utf-8"))
    rows = rows_under("What it neglects", "shots.md")
    atoms, kappa = 1000, 1e6
    for row, reference in zip(rows, references, strict=True):
        w, gamma, gamma_r, detuning = rates = [float(cell) for cell in row[:4]]
        assert rates == [reference[name] for name in ("w", "gamma", "gamma_r", "detuning")]
        for cell, width in zip(row[4:7], reference["widths"].values(), strict=True):
            assert_rounds_to(width, cell.partition("(")[2])
        cavity = {"n_atoms": atoms, "kappa": kappa, "coupling": math.sqrt(kappa / atoms)}
        config = {"atom": {"model": "two-level", "gamma": gamma, "gamma_r": gamma_r}, "cavity": cavity}
        config |= {"pump": {"w": w}}
        (state,) = badcav_cli.analyse_point(config, detuning=detuning * kappa / 2).states
        assert_rounds_to(atoms * state.linear_linewidth, row[7])
    beside_cumulants = re.search(r"`badcav` gives (\S+)\. The\s.*, gives (\S+)\.", text_of("noise.md"))
    assert beside_cumulants[1] == rows[0][7]
    assert_rounds_to(references[0]["widths"]["1000"], beside_cumulants[2])


def test_the_point_of_the_method_has_a_centred_state_and_two_beside_it():
    w, width = re.search(r"`fig5b` at w = (\d+) and Δ₀ = (\d+)", text_of("method.md")).groups()
    below, centred, above = badcav_cli.analyse_point(example("fig5b"), w=w, delta_0=width).states
    assert below.delta < centred.delta == 0 < above.delta


@pytest.mark.slow
def test_the_edges_of_fig5b_are_soft_and_hard_where_the_page_says():
    def main_edge(width):
        edges = badcav_cli.find_window(example("fig5b"), "w", delta_0=width).edges
        return [edge for edge in edges if edge.kind == "oscillation"][-1]

    text = " ".join(text_of("paper.md").split())
    soft = re.findall(r"[\d.]+", re.search("at each of Δ₀ = (.*?) s⁻¹", text)[1])
    assert {main_edge(width).onset for width in soft} == {"soft"}
    width, w = re.search(r"At Δ₀ = (\d+) s⁻¹, where the edge has bent back to w = (\d+)", text).groups()
    hard = main_edge(width)
    assert hard.onset == "hard"
    assert_rounds_to(hard.at, w)


@pytest.mark.slow
def test_the_table_of_claims_is_what_its_script_writes():
    script = [sys.executable, ROOT / "paper" / "claims.py", "claims.md"]
    subprocess.run(script, check=True, capture_output=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert Path("claims.md").read_text("utf-8") in text_of("paper.md")


@pytest.mark.parametrize("reply", ["4711", "4711;alpha"])
def test_the_gathering_job_waits_for_the_id_of_the_array(reply):
    block = re.search(r"```sh\n(job=.*?)```", (ROOT / "docs" / "batch.md").read_text("utf-8"), re.DOTALL)[1]
    stand_in = f'sbatch() {{ if [ "$1" = --parsable ]; then echo "{reply}"; else echo "$1"; fi; }}\n'
    printed = subprocess.check_output(["bash", "-e"], input=stand_in + block, text=True)
    assert printed == "--dependency=afterany:4711\n"


def test_the_readme_says_what_badcav_is_and_then_gives_its_two_commands_and_the_measured_speeds():
    top = "".join((ROOT / "README.md").read_text("utf-8").splitlines(keepends=True)[:12])
    assert top.startswith("# badcav\n\n`badcav` is ")
    assert re.findall(r"^make \w+", top, re.MULTILINE) == ["make fig5", "make test"]
    measured = (ROOT / "docs" / "performance.md").read_text("utf-8")
    for in_readme, row in {
        r"takes (\S+) s ": r"`fig5b`, 200 × 200 \| (\S+) s",
        r"takes (\S+) ms": r"\(the default\) \| \d+ \| (\S+) ms",
        r"(\S+) times faster than the paper": r"binned contour.*? ms \| (\S+)",
        r"(\S+) times faster than QuTiP": r"QuTiP, bins.*? ms \| (\S+)",
    }.items():
        quoted, found = (
            float(re.search(pattern, text)[1].replace(",", ""))
            for pattern, text in ((in_readme, top), (row, measured))
        )
        assert quoted == float(f"{found:.2g}"), in_readme


def test_g_alone_names_neither_the_net_gain_nor_the_coupling():
    for page in PAGES:
        prose = re.sub(
            r"```.*?```|`.*?`|^\| g \|", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE
        )
        assert re.findall(r".*\b\d?gE?\b(?!₀).*", prose) == [], page.name
    printed = badcav("check", write()).stdout
    assert re.search(r"g0 +25 s⁻¹", printed) and not re.search(r"\bg\b", printed)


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
    assert {kind: tuple(re.findall(r"<br>`(.*?)`:", parts[kind])) for kind in init.KINDS} == init.KINDS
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


def test_the_paths_that_the_guide_names_exist():
    guide = (ROOT / "docs" / "contributing.md").read_text("utf-8")
    paths = re.findall(r"`([\w/]+(?:/|\.py))`", guide)
    assert len(paths) > 40
    folders = ROOT, ROOT / "badcav_cli"
    assert [path for path in paths if not any((folder / path).exists() for folder in folders)] == []


def test_the_table_of_folders_lists_the_layers_from_the_lowest():
    guide = (ROOT / "docs" / "contributing.md").read_text("utf-8")
    rows = re.findall(r"^\| (`.*?) \|", guide.partition("## Layout")[2].partition("## ")[0], re.MULTILINE)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    assert [set(re.findall(r"`(\w+)", row)) for row in rows] == [
        set(layer.split(" | ")) for layer in reversed(layers) if layer != "__main__"
    ]
