"""`badcav init` lists the example configs, or copies one."""

import tomllib
from pathlib import Path

import click

from badcav_cli.cli.options import overwrite_option
from badcav_cli.errors import InputError

# The examples, under the headings and in the order in which they are listed.
KINDS = {
    "Trapped clock atoms": ("yb171", "sr87", "sr87-repumped", "hg199", "cd111", "lu176"),
    "Through threshold": ("threshold",),
    "Other trapped atoms": ("rb-raman", "sr88-v", "continuous"),
    "Beams": ("ca-beam", "tilted-beam", "conveyor"),
    "Gases and masers": ("sr88-thermal", "caesium-cell", "hydrogen-maser"),
    "Pulses and probes": ("sr87-pulse", "sr88-splitting", "locking", "sr87-beat"),
    "Sequences": ("ramsey", "chopped-pump", "hysteresis", "ramsey-side"),
    "Fits and designs": ("calibration", "design"),
    "The paper and models": ("fig5a", "fig5b", "two-level", "absorber", "two-ensembles", "lorenz-haken"),
}


@click.command()
@click.argument(
    "example",
    required=False,
    shell_complete=lambda _, __, start: [n for n in examples() if n.startswith(start)],
)
@overwrite_option
def init(example: str | None, overwrite: bool) -> None:
    """List the example configs, or copy one here.

    \b
    Example:
      badcav init yb171
    """
    known = examples()
    if example is None:
        for kind, names in KINDS.items():
            click.echo(f"{kind}:")
            for name in names:
                click.echo(f"  {name:16}{tomllib.loads(known[name].read_text('utf-8'))['title']}")
        return
    from badcav_cli.config.messages import suggest
    from badcav_cli.results.atomic_write import check_writable, whole_file

    name = example.lower().removesuffix(".toml")
    if name not in known:
        raise InputError(f"there is no example {example}. {suggest(name, known)}")
    files = {
        Path(path.name): path.read_bytes()
        for path in (known[name], *sorted(known[name].parent.glob(f"{name}-*.csv")))
    }
    for target, content in files.items():
        check_writable(target)
        if not overwrite and target.exists() and target.read_bytes() != content:
            raise InputError(f"{target} exists and differs from the example. Rename it, or pass --overwrite.")
    for target in (target for target in files if overwrite or not target.exists()):
        with whole_file(target) as file:
            file.write(files[target])
    command = {"calibration": "fit", "design": "optimise"}.get(name, "run")
    click.echo(f"Wrote {', '.join(map(str, files))}. Next: badcav {command} {name}.toml")


def examples() -> dict[str, Path]:
    """Return the path of each example config, by its name.

    A wheel carries the configs inside the package; a checkout has them beside it.
    """
    package = Path(__file__).parent.parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
