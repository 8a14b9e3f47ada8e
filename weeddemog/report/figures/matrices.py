"""Transition matrices of a model that was not fitted here."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from weeddemog.models.density import DensityStructured
from weeddemog.report.figures import style


def transition_matrices(model: DensityStructured) -> Axes:
    """A heat map for each pair of crops."""
    pairs = model.pairs[:24] or [(crop, crop) for crop in model.crops[:24] or ["any"]]
    across = min(len(pairs), 3)
    down = math.ceil(len(pairs) / across)
    figure = style.new_figure(2.9 * across + 1.2, 2.8 * down + 0.3)
    for place, pair in enumerate(pairs, 1):
        ax = figure.add_subplot(down, across, place)
        matrix = model.matrix(*pair)
        image = ax.imshow(matrix, cmap=style.SEQUENTIAL, vmin=0, vmax=1, aspect="auto")
        for (i, j), share in np.ndenumerate(matrix) if len(matrix) <= 7 else ():
            colour = "black" if share > 0.6 else "white"
            ax.text(
                j, i, f"{share:.2f}", ha="center", va="center", color=colour, fontsize="x-small"
            )
        names = [style.plain(name) for name in model.states]
        ax.set_xticks(range(len(names)), names, rotation=45, ha="right", fontsize="small")
        ax.set_yticks(range(len(names)), names, fontsize="small")
        style.label(ax, "State this year", "State next year", " to ".join(pair) * bool(model.pairs))
    figure.colorbar(image, ax=figure.axes, label="Share of quadrats", shrink=min(1, 2 / down))
    return ax
