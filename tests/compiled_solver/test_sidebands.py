import numpy as np

from badcav_cli import evaluate, load_config
from tests.support.commands import example
from tests.support.master_equation import Ensemble


def test_an_unstable_root_beside_a_rabi_sideband_is_never_stepped_over():
    """Whether a step skips it depends on where the nodes fall, so many close points are tried."""
    config, w, widths = load_config(example("sr88-v")), 1.474e5, np.geomspace(6.5e5, 8.5e5, 150)
    found = evaluate(config, w=w, delta_0=widths)
    offsets = np.linspace(-5, 5, 61)
    weights = np.exp(-(offsets**2) / 2) / np.exp(-(offsets**2) / 2).sum()
    for k in (0, -1):
        classes = Ensemble(config.laser({"w": w, "delta_0": widths[k]}), widths[k] * offsets, weights)
        assert np.sum(classes.eigenvalues(0.0, found["photons"][k, 0]).real > 1e3) == 2
    assert np.all(found["unstable"] == 2)
