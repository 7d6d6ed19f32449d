"""For the manual: the steady states are where both parts of the net gain vanish.

It reaches into the solver.
"""

import numpy as np
from common import CONFIGS, PER_SECOND, STYLES, save
from matplotlib.figure import Figure

import badcav_cli as badcav

config = badcav.load_config(CONFIGS / "fig5b.toml", w=10, delta_0=26)
shifts, photons = np.linspace(-120, 120, 400), np.linspace(0, 0.035, 150)
gain = config.laser().gain(shifts, photons[:, None])
figure = Figure((4.2, 2.9))
axes = figure.add_subplot(xlabel=rf"cavity minus laser $\delta$ ({PER_SECOND})", ylabel="photons $|E|^2$")
for part, style, label in ((gain.real, STYLES[0], "Re $G$ = 0"), (gain.imag, STYLES[1], "Im $G$ = 0")):
    axes.contour(-shifts, photons, part, [0], colors=style["color"], linestyles=[style["linestyle"]])
    axes.plot([], [], label=label, **style)
states = badcav.analyse_point(config).states
axes.plot([s.delta for s in states], [s.photons for s in states], "ko", markersize=4, label="steady states")
figure.legend(loc="outside upper center", ncols=3)
save(figure)
