"""Monte Carlo runs."""

from __future__ import annotations

from matplotlib.axes import Axes

from weeddemog.analysis.ensemble import Simulation
from weeddemog.report.figures import style


def simulation(result: Simulation, ax: Axes | None, output: str = "abundance") -> Axes:
    """The median by year, in a band from the 10% to the 90% quantile."""
    ax, table = style.axes(ax), result.quantiles(output=output)
    look = style.line_style(len(ax.lines))
    ax.fill_between(table["time"], table["q10"], table["q90"], color=look["color"], alpha=0.2, lw=0)
    ax.plot(table["time"], table["q50"], label=style.plain(result.rotation, 60), **look)
    style.value_scale(ax, table[["q10", "q90"]].to_numpy())
    style.year_axis(ax)
    style.legend(ax)
    title = "Median, and the middle 80% of replicates"
    return style.label(ax, "Years since the start", result.model.label(output), title)
