"""Figures of fits to surveys: transition matrices, scores and checks."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from weeddemog.core.errors import InputError
from weeddemog.report.figures import style

if TYPE_CHECKING:
    from weeddemog.fitting.ordinal.cells import Cells
    from weeddemog.fitting.ordinal.result import SurveyFit

_HATCH = {"fill": False, "hatch": "///", "edgecolor": "#BBBBBB", "linewidth": 0}


def transitions(fit: SurveyFit, ax: Axes | None, *, pair: tuple[str, str] | None = None) -> Axes:
    """The mean matrix of each crop pair as a heat map; on given axes, of one `pair`."""
    if pair is None:
        chosen = [p.cells for p in fit._pairs][: None if ax is None else 1]
    elif isinstance(pair, list | tuple) and len(pair) == 2:
        chosen = [fit._pair(*pair).cells]
    else:
        raise InputError(f'pair= takes a crop and the next, like ("wheat", "osr"), not {pair!r}.')
    if ax is None:
        across = min(len(chosen), max(3, math.ceil(len(chosen) ** 0.5 * 0.85)))
        down = math.ceil(len(chosen) / across)
        side = 2.3 if len(chosen) > 1 else 3.4
        figure = style.new_figure(side * across + 1.7, side * down + 1.1)
        panels = [figure.add_subplot(down, across, i + 1) for i in range(len(chosen))]
    else:
        panels, across = [ax], 1
    for i, (panel, cells) in enumerate(zip(panels, chosen, strict=True)):
        _heat_map(panel, fit, cells)
        if i % across:
            panel.tick_params(labelleft=False)
            panel.yaxis.label.set_visible(False)
        if i + across < len(chosen):
            panel.tick_params(labelbottom=False)
            panel.xaxis.label.set_visible(False)
    first = panels[0]
    bar = {"shrink": min(1, 2 / math.ceil(len(chosen) / across)) * 0.85, "aspect": 25}
    first.figure.colorbar(first.images[0], ax=panels, label="Share of quadrats", **bar)
    if ax is None:
        title = f"{fit._name()}{', simulated survey' * fit.simulated}: mean transition matrices"
        figure.suptitle(style.plain(title, 24 * across + 36), fontsize="medium")
        if any(len(cells.uninformed()) for cells in chosen):
            key = Patch(**_HATCH, label="No quadrat started in this state")  # type: ignore[arg-type]
            figure.legend(handles=[key], loc="outside lower center", frameon=False)
    return first


def _heat_map(ax: Axes, fit: SurveyFit, cells: Cells) -> None:
    matrix, count = fit.model.matrix(*cells.pair), len(fit.states)
    ax.imshow(matrix, cmap=style.SEQUENTIAL, vmin=0, vmax=1, aspect="auto")
    if count <= 7:
        for (row, column), share in np.ndenumerate(matrix):
            text, colour = f"{share:.2f}", "black" if share > 0.6 else "white"
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize="x-small")
    for column in cells.uninformed():
        ax.add_patch(Rectangle((column - 0.5, -0.5), 1, count, alpha=0.6, **_HATCH))  # type: ignore[arg-type]
    ticks = range(0, count, math.ceil(count / 10))
    names = [style.plain(fit.states[i], 14) for i in ticks]
    ax.set_xticks(ticks, names, rotation=40, ha="right", rotation_mode="anchor", fontsize="small")
    ax.set_yticks(ticks, names, fontsize="small")
    style.label(ax, "State this year", "State next year")
    title = (
        f"{cells.name} ({len(cells.field_years)} field-year{'s' * (len(cells.field_years) > 1)})"
    )
    ax.set_title(style.plain(title, 36), fontsize="small", loc="left")
