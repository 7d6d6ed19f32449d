"""Runs with noise, beside the full master equation. It prints the table of docs/shots.md."""

import json
import math
from pathlib import Path

from badcav_cli import analyse_point, evolve

DATA = Path(__file__).parent.parent / "tests" / "data" / "master_equation.json"
_KAPPA = 1e6  # Γc is 1


def main() -> None:
    for row in json.loads(DATA.read_text()):
        cells = []
        for atoms, exact in ((int(n), width) for n, width in row["widths"].items()):
            config = {
                "atom": {"model": "two-level", "gamma": row["gamma"], "gamma_r": row["gamma_r"]},
                "pump": {"w": row["w"]},
                "cavity": {
                    "n_atoms": atoms,
                    "kappa": _KAPPA,
                    "coupling": math.sqrt(_KAPPA / atoms),
                    "detuning": row["detuning"] * _KAPPA / 2,
                },
            }
            shots = evolve(config, 1e5, shots=16).shots
            assert shots and shots.linewidth and shots.linewidth_error
            cells.append(f"{atoms * shots.linewidth:.2f} ± {atoms * shots.linewidth_error:.2f} ({exact:.2f})")
        rates = " | ".join(f"{row[name]:g}" for name in ("w", "gamma", "gamma_r", "detuning"))
        print(
            (
                f"| {rates} | {' | '.join(cells)} | "
                f"{atoms * analyse_point(config).states[0].linear_linewidth:.2f} |"
            ),
            flush=True,
        )


if __name__ == "__main__":
    main()
