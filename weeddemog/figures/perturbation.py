"""Sensitivities and elasticities."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from weeddemog.core.arrays import Array
from weeddemog.core.checks import whole_number
from weeddemog.core.glossary import with_meanings
from weeddemog.core.notes import format_number
from weeddemog.figures import intervals, style
from weeddemog.tools.perturbation.sensitivity import OF_THE_MODEL, Sensitivity
from weeddemog.tools.results import largest_first


def sensitivity(
    result: Sensitivity, ax: Axes | None, most: int = 14, by: str | None = None
) -> Axes:
    """The `most` largest rows, or sums `by` a group. A parameter at 0 shows its sensitivity."""
    most = whole_number("most", most)
    if by is not None:
        return _sums(result, ax, most, result._by(by))
    rows = result.to_frame()
    measure = result.measure if rows[result.measure].notna().any() else "sensitivity"
    omits = measure == "elasticity" and not result._passes_on.all()
    shown = largest_first(rows[~result._passes_on] if omits else rows, measure).head(most)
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
    return style.label(ax, f"{measure.capitalize()} ({unit})", "Parameter", _title(result, omits))


def _sums(result: Sensitivity, ax: Axes | None, most: int, sums: pd.DataFrame) -> Axes:
    by, shown = str(sums.columns[0]), sums.head(most)
    is_one_kind = (sums["kind"] == OF_THE_MODEL).all()
    names = list(shown[by] if is_one_kind else shown[by] + ": " + shown["kind"])
    ax, _ = signed_bars(ax, names, shown["elasticity"].to_numpy(), shown)
    title = _title(result, omits=by != "practice")
    return style.label(ax, "Summed elasticity (% per 1% change)", by.capitalize(), title)


def _title(result: Sensitivity, omits: bool) -> str:
    title = f"What the {result.label.plain} depends on"
    if omits and result._passes_on.any():
        title += ", leaving out entries that only pass a stage on"
    return title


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
