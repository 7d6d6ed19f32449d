"""Run the main commands of the installed badcav in an empty folder, and check some known numbers."""

import json
import math
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

AT = ["fig5b.toml", "--set", "w=250", "--set", "delta_0=10"]
SMALL = ["--set", "grid.w.num=20", "--set", "grid.delta_0.num=20", "--set", "tolerance=0.02"]
LINEWIDTH, PULLING = 0.00960377, 5.03897e-4  # of a separate solver


def main(folder: Path) -> None:
    def badcav(*words: str) -> str:
        print("badcav", *words, flush=True)
        line = [sys.executable, "-m", "badcav_cli", *words]
        return subprocess.run(line, cwd=folder, check=True, stdout=subprocess.PIPE).stdout.decode(
            errors="replace"
        )

    def expect(name: str, value: float, known: float, tolerance: float) -> None:
        if not math.isclose(value, known, rel_tol=tolerance):
            sys.exit(f"{name} is {value}, and should be {known}.")

    for name in ("fig5b", "ca-beam", "sr87-pulse", "locking"):
        badcav("init", name)
    badcav("check", *AT, "--plot", "levels.png")
    expect(
        "The first linewidth",
        json.loads(badcav("point", *AT, "--json"))["states"][0]["linewidth"],
        LINEWIDTH,
        1e-5,
    )
    badcav("run", "fig5b.toml", *SMALL, "-j", "2", "--shard", "0/2")
    badcav("run", "fig5b.toml", *SMALL, "-j", "2")
    badcav("info", "fig5b.h5")
    badcav("plot", "fig5b.h5", "--quantity", "linewidth", "-o", "linewidth.pdf")
    badcav("export", "fig5b.h5")
    badcav("verify", "fig5b.h5", "--sample", "2")
    state = json.loads(badcav("point", *AT, "--json", "--plot", "roots.svg"))["states"][0]
    expect("The pulling", state["pulling"], PULLING, 1e-5)
    badcav("window", "fig5b.toml", "--over", "w", "--set", "delta_0=10")
    noise = json.loads(
        badcav("noise", *AT, "--set", "fluctuations.detuning.flicker=1", "--json", "--plot", "noise.png")
    )
    expect(
        "A source",
        noise["sources"]["detuning"]["allan_deviation"][-1],
        PULLING / (2 * math.pi * 518.3e12),
        1e-3,
    )
    expect(
        "The light in time",
        json.loads(badcav("evolve", *AT, "--json"))["mean_photons"],
        state["photons"],
        2e-3,
    )
    badcav("evolve", "sr87-pulse.toml", "--set", "n_atoms=2e5", "--shots", "4")
    badcav("point", "ca-beam.toml", "--set", "doppler=200 kHz", "--set", "flux=6e14")
    badcav("point", "locking.toml", "--set", "empty_photons=1", "--set", "probe_detuning=3")
    libraries = (
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "h5py", "matplotlib", "click")
    )
    print(f"All is well on {sys.platform}, with Python {sys.version.split()[0]}, {', '.join(libraries)}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
