"""Sensitivities and elasticities."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from weeddemog.core.arrays import Array
from weeddemog.core.glossary import with_meanings
from weeddemog.core.notes import format_number
from weeddemog.figures import intervals, style
from weeddemog.tools.perturbation.sensitivity import Sensitivity
from weeddemog.tools.results import largest_first


def sensitivity(result: Sensitivity, ax: Axes | None, most: int = 14) -> Axes:
    """The `most` largest rows as bars. A parameter at 0 shows its sensitivity in words."""
    rows = result.to_frame()
    measure = result.measure if rows[result.measure].notna().any() else "sensitivity"
    shown = largest_first(rows, measure).head(most)
    if measure == "elasticity":
        zero = rows[(rows["value"] == 0) & ~rows["parameter"].str.endswith("]")]
        shown = pd.concat([shown[shown["value"] != 0], zero[zero["sensitivity"] != 0].head(4)])
    names = row_labels(with_meanings(result.model, shown), len(result.rotation))
    ends = shown if measure == result.measure else None
    ax, places = signed_bars(ax, names, shown[measure].to_numpy(), ends)
    for place, value, slope in zip(places, shown["value"], shown["sensitivity"], strict=True):
        if measure == "elasticity" and value == 0:
            left, right = ax.get_xlim()
            words = f"  is 0; sensitivity {format_number(slope, 3)}  "
            side = "left" if right >= -left else "right"
            ax.text(0, place, words, va="center", ha=side, fontsize="small", color=style.GREY)
    unit = "% per 1% change" if measure == "elasticity" else "per unit of the parameter"
    return style.label(
        ax,
        f"{measure.capitalize()} ({unit})",
        "Parameter",
        f"What the {result.label.plain} depends on",
    )


def row_labels(rows: pd.DataFrame, years: int) -> list[str]:
    """`g, corn (year 2)` for each row; just the parameter where the rotation has one year."""
    if years == 1:
        return list(rows["parameter"])
    return [f"{row.parameter}, {row.crop} (year {row.year})" for row in rows.itertuples()]


def signed_bars(
    ax: Axes | None, labels: Sequence[str], values: Array, ends: pd.DataFrame | None
) -> tuple[Axes, Array]:
    """Horizontal bars from the top down: orange raises the outcome, blue lowers it."""
    ax, places = style.category_axes(ax, labels, extra=0.3 * (ends is not None and "lower" in ends))
    ax.barh(places, values, color=[style.ORANGE if value > 0 else style.BLUE for value in values])
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.use_sticky_edges = not len(intervals.bars(ax, places, ends))
    style.legend(ax)
    return ax, places
