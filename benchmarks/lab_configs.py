"""Time `point` and `evolve` on seeded configs like a lab's, which combine the features at random."""

import json
import math
import random
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

COUNT = 200
PATIENCE = 30  # s for each command
# Name: (its [atom], the range of its coupling in Hz, the range of its field in G).
ATOMS: dict[str, Any] = {
    "Sr-87": ({"species": "Sr-87", "line": "1S0-3P0"}, (3, 20), (0.005, 0.3)),
    "Yb-171": ({"species": "Yb-171", "line": "1S0-3P0"}, (5, 50), (0.005, 0.3)),
    "Sr-88": ({"species": "Sr-88", "line": "1S0-3P1", "model": "two-level"}, (1e3, 2e4), None),
    "Ca-40": ({"species": "Ca-40", "line": "1S0-3P1", "model": "two-level"}, (500, 5e3), None),
}


def lab_config(seed: int) -> dict[str, dict[str, Any]]:
    """Rates are set against the collective rate Γc, so that most lasers lase and most pulses come."""
    draw = random.Random(seed)

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(draw.uniform(math.log(low), math.log(high))):.3g}")

    atom, couplings, fields = ATOMS[draw.choice(list(ATOMS))]
    atoms, kappa, coupling = between(3e4, 1e6), between(1e5, 3e6), between(*couplings)
    collective = atoms * coupling**2 / kappa  # Hz

    def rate(low: float, high: float) -> str:
        return f"{between(low, high) * min(collective, kappa):.3g} Hz"

    cavity: dict[str, Any] = {"n_atoms": atoms, "kappa": f"{kappa} Hz", "coupling": f"{coupling} Hz"}
    config = {"atom": atom | ({"field": f"{between(*fields)} G"} if fields else {}), "cavity": cavity}
    if draw.random() < 0.5:
        cavity["mode"] = "standing-wave"
    if draw.random() < 0.3:
        cavity["detuning"] = f"{draw.uniform(-0.5, 0.5) * kappa:.3g} Hz"
    if draw.random() < 0.3:
        config["atom"]["gamma_r"] = rate(1e-3, 0.03)
    use = draw.choice(["pump", "pump", "loading", "pulse", "probe"] + ["beam"] * (not fields))
    if use == "beam":
        transit = between(10, 60) / (2 * math.pi * collective)
        config["beam"] = {"flux": cavity.pop("n_atoms") / transit, "transit_time": transit}
        config["beam"]["doppler"] = between(0.1, 2) / transit
        return config
    if not fields and draw.random() < 0.3:
        config["broadening"] = {"temperature": f"{between(1, 30)} uK"}
    elif draw.random() < 0.7:
        profile = draw.choice(["gaussian", "gaussian", "lorentzian", "uniform"])
        config["broadening"] = {"profile": profile, "delta_0": rate(3e-3, 0.1)}
    if draw.random() < 0.25:
        cavity["waist"], config["cloud"] = "100 um", {"radius": f"{between(10, 60)} um"}
    if use == "pump":
        config["pump"] = {"w": rate(0.03, 0.5)}
        if draw.random() < 0.3:
            config["spread"] = {"w": {"relative": between(0.05, 0.3)}}
    elif use == "loading":
        config["pump"], config["loading"] = {"w": 0}, {"loss_rate": rate(0.01, 0.2), "into": "upper"}
    elif use == "pulse":
        config["pulse"] = {"into": "upper"}
    else:
        config["probe"] = {"empty_photons": between(1e-4, 1), "probe_detuning": rate(0.01, 1)}
        config |= {"loading": {"loss_rate": 1, "into": "lower"}} if fields else {}  # sublevels must relax
    return config


def as_toml(config: dict[str, dict[str, Any]]) -> str:
    return "".join(
        f"[{name}]\n"
        + "".join(f"{key} = {json.dumps(value).replace(':', ' =')}\n" for key, value in keys.items())
        for name, keys in config.items()
    )


def timed(command: str, path: Path) -> tuple[float, str]:
    """Return the command's time in s, and how it ended if not well."""
    options = ["-o", str(path.with_suffix(".h5")), "--overwrite", "--no-plot"] * (command == "evolve")
    line, started = [sys.executable, "-m", "badcav_cli", command, str(path), *options], time.perf_counter()
    try:
        done = subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return PATIENCE, "stopped"
    path.with_suffix(".h5").unlink(missing_ok=True)
    return time.perf_counter() - started, (done.stderr or done.stdout).strip().splitlines()[
        -1
    ] if done.returncode else ""


def main(folder: Path, *seeds: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{seed}.toml" for seed in seeds or range(COUNT)]
    for path in paths:
        path.write_text(as_toml(lab_config(int(path.stem))), "utf-8")
    for command in ("point", "evolve"):
        with ThreadPoolExecutor(2) as pool:
            found = dict(zip(paths, pool.map(timed, [command] * len(paths), paths), strict=True))
        times = sorted(seconds for seconds, _ in found.values())
        middle, slow = statistics.median(times), times[-len(times) // 10]
        print(f"{command}: median {middle:.2f} s, nine tenths {slow:.2f} s, worst {times[-1]:.1f} s")
        for path, (seconds, trouble) in sorted(found.items(), key=lambda item: -item[1][0]):
            if trouble or seconds > slow:
                print(f"  {path.name}: {seconds:.1f} s {trouble}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
