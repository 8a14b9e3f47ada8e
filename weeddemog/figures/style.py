"""What all figures share: colours safe for the colour-blind, axes, and labels that stay text.

A figure is narrow, so that its text can still be read when it is shrunk to the width of a phone.
"""

import math
import re
import textwrap
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine as Constrained
from matplotlib.ticker import (
    FixedLocator,
    FuncFormatter,
    LogFormatterSciNotation,
    MaxNLocator,
    NullLocator,
)

from weeddemog.core.arrays import Array
from weeddemog.core.notes import format_number

BLUE, ORANGE, GREEN, PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
AMBER, SKY = "#E69F00", "#56B4E9"
COLOURS = (BLUE, ORANGE, GREEN, PINK, AMBER, SKY, "#000000")
"""Okabe and Ito's palette, without its yellow, which is faint on white."""
GREY = "#666666"
SEQUENTIAL = "viridis"
WIDTH = 4.8
"""In inches. On a phone 360 pixels wide, text of 10 points is then over 10 pixels high."""
_LETTERS_PER_INCH, _LINE = 13, 0.17  # of such text; a line's height is in inches
_LONGEST_BESIDE = 22
"""A longer name would leave its row too little of the width, and so stands above it."""
_LEAST_HEIGHT = 3.0  # of a figure, less its legend
_OURS = "weeddemog"
"""Marks the figures made here. The size of any other is its owner's affair."""
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "osD^vPX<"  # one more than the colours, so that pairs of them seldom repeat
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_BRACKET = re.compile(r"\((?:[^()]|\([^()]*\))*\)")
"""It may hold another, as in (kill(late); share)."""
_detached: ContextVar[bool] = ContextVar("detached", default=False)
_drawing = threading.RLock()
"""All threads share matplotlib's settings."""


@contextmanager
def detached() -> Iterator[None]:
    """Inside, new figures bypass pyplot: they need no display, and are freed once unused.

    Of the user's settings they keep only the fonts. Reports are laid out for the defaults,
    and a setting such as `text.usetex` needs other programs, and would take a name for LaTeX.
    """
    token = _detached.set(True)
    try:
        with _drawing:
            fonts = {}
            for key in ("font.family", "font.sans-serif", "font.serif"):
                fonts[key] = matplotlib.rcParams[key]
            with matplotlib.style.context(["default", fonts]):
                yield
    finally:
        _detached.reset(token)


def new_figure(width: float = WIDTH, height: float = 3.6) -> Figure:
    """An empty figure of this size in inches."""
    if _detached.get():
        figure = Figure(figsize=(width, height), layout="constrained")
    else:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(width, height), layout="constrained")
    figure.set_gid(_OURS)
    return figure


def axes(ax: Axes | None, width: float = WIDTH, height: float = 3.6) -> Axes:
    """`ax`, or the axes of a new figure, without the frame's top and right."""
    ax = new_figure(width, height).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def category_axes(
    ax: Axes | None, names: Sequence[object], row: float = 0.26, extra: float = 0
) -> tuple[Axes, Array]:
    """Axes with a named row for each of `names`, from the top down, and the rows' places.

    A row is `row` inches high, and one unit of the axis. `extra` inches are for a legend.
    """
    if ax is None and any(len(str(name)) > _LONGEST_BESIDE for name in names):
        return _named_above(names, max(row - 0.1, 0.16), extra)
    ax = axes(ax, height=1.2 + extra + row * max(len(names), 3))
    places = np.arange(len(names))
    ax.set_yticks(places, [plain(name, 34) for name in names])
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    return _with_guides(ax, places), places


def _named_above(names: Sequence[object], row: float, extra: float) -> tuple[Axes, Array]:
    texts = [plain(name, int(WIDTH * _LETTERS_PER_INCH) - 8) for name in names]
    heights = np.array([_LINE * (text.count("\n") + 1) + 0.08 for text in texts]) / row + 1
    places = np.cumsum(heights) - 0.5
    ax = axes(None, height=1.1 + extra + row * heights.sum())
    clear = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.5}
    ax.set_yticks(places - 0.55, texts, ha="left", va="bottom", bbox=clear)
    ax.tick_params(axis="y", length=0, pad=0)
    ax.set_axisbelow(False)
    ax.set_ylim(heights.sum() + 0.4, 0)
    ax.spines["left"].set_visible(False)
    ax.yaxis.label.set_visible(False)
    return _with_guides(ax, places), places


def _with_guides(ax: Axes, places: Array) -> Axes:
    """A faint line along each row leads the eye from its name to its mark."""
    ends = [[(0, place), (1, place)] for place in places]
    lines = LineCollection(ends, colors="0.9", linewidths=0.8, zorder=0)
    lines.set_transform(ax.get_yaxis_transform())
    ax.add_collection(lines, autolim=False)
    if ax.get_xscale() == "linear":  # more ticks would run together, or off the edge
        ax.locator_params(axis="x", nbins=5)
    return ax


def plain(text: object, width: int = 0) -> str:
    """Text as matplotlib will show it to the letter, wrapped to `width` characters if given.

    Every label that holds a user's words must pass through here: `$` would start mathematics,
    and a leading `_` would hide a legend's entry.
    """
    shown = (_wrapped(str(text), width) if width else str(text)).replace("$", r"\$")
    return " " + shown if shown.startswith("_") else shown


def _wrapped(text: str, width: int) -> str:
    """Lines of at most `width`. A bracket that fits on one line, such as a unit, is kept whole."""

    def tie(found: re.Match[str]) -> str:
        return found[0].replace(" ", "\N{NO-BREAK SPACE}") if len(found[0]) <= width else found[0]

    tied = _BRACKET.sub(tie, text)
    lines = textwrap.fill(tied, width, max_lines=5, placeholder=" ...")
    return lines.replace("\N{NO-BREAK SPACE}", " ")


def label(ax: Axes, x: str, y: str, title: str = "") -> Axes:
    """Name both axes, and give a title if there is one."""
    across = _letters_across(ax)
    ax.set_xlabel(plain(x, across))
    ax.set_ylabel(plain(y, 32))
    if title:
        ax.set_title(plain(title, across), fontsize="medium", loc="left")
    return ax


def _letters_across(ax: Axes) -> int:
    """About how many letters fit along the axes, once the figure is laid out."""
    place = ax.get_subplotspec()
    inches = ax.figure.bbox.width / ax.figure.dpi / (place.get_gridspec().ncols if place else 1)
    margin = 14
    if ax.spines["left"].get_visible() and isinstance(ax.yaxis.get_major_locator(), FixedLocator):
        lines = (line for name in ax.get_yticklabels() for line in name.get_text().splitlines())
        margin = max(margin, 5 + max(map(len, lines), default=0))
    return max(int(inches * _LETTERS_PER_INCH) - margin, 26)


def mark_simulated(ax: Axes) -> None:
    """Say, in the corner of the axes, that what they show is simulated."""
    if not any(text.get_gid() == "simulated" for text in ax.texts):
        look: dict[str, Any] = {"ha": "right", "va": "top", "fontsize": "small", "color": GREY}
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        ax.text(1, 1, "simulated data", transform=ax.transAxes, gid="simulated", bbox=box, **look)


def line_style(index: int) -> dict[str, Any]:
    """The colour and dashes of the line at `index`, distinct for 28 lines."""
    return {"color": colour(index), "linestyle": _DASHES[index // len(COLOURS) % 4]}


def next_line(ax: Axes) -> dict[str, Any]:
    """The `line_style` that follows those of the named lines on `ax`."""
    return line_style(sum(not str(line.get_label()).startswith("_") for line in ax.lines))


def marker(index: int) -> str:
    """The shape of the marks at `index`."""
    return _MARKERS[index % len(_MARKERS)]


def colour(index: int) -> str:
    """The colour of the line or marks at `index`."""
    return COLOURS[index % len(COLOURS)]


def legend(ax: Axes, title: str = "") -> None:
    """A legend that covers no data: below the axes if the figure is theirs alone."""
    entries = ax.get_legend_handles_labels()[1]
    if not entries:
        return
    if len(ax.figure.axes) > 1 or not isinstance(ax.figure.get_layout_engine(), Constrained):
        ax.legend(frameon=False, fontsize="small", title=plain(title, 52) or None)
    else:
        legend_below(ax, title)


def legend_below(ax: Axes, title: str = "") -> None:
    """The legend of `ax` at the foot of its figure, which grows to make room for a long one."""
    figure, (marks, entries) = ax.get_figure(root=True), ax.get_legend_handles_labels()
    assert figure is not None
    letters = int(figure.get_figwidth() * _LETTERS_PER_INCH)
    entries = [textwrap.fill(entry, letters - 14) for entry in entries]
    longest = max(len(line) for entry in entries for line in entry.splitlines() or [""])
    columns = max(1, min(len(entries), letters // (longest + 7)))
    look: dict[str, Any] = {
        "frameon": False,
        "columnspacing": 1.2,
        "title": plain(title, 52) or None,
    }
    for earlier in figure.legends[:]:
        earlier.remove()
    figure.legend(marks, entries, loc="outside lower center", ncols=columns, **look)
    if figure.get_gid() == _OURS:
        lines = math.ceil(sum(entry.count("\n") + 1 for entry in entries) / columns)
        figure.set_figheight(max(figure.get_figheight(), _LEAST_HEIGHT + 1.25 * _LINE * lines))


def value_scale(ax: Axes, values: Array, axis: str = "y") -> None:
    """A log scale where `values` are positive and span 1000-fold, else plain numbers."""
    shown = np.asarray(values, dtype=float)
    shown = shown[np.isfinite(shown)]
    if shown.size and shown.min() > 0 and shown.max() > 1000 * shown.min():
        log_scale(ax, axis).set_minor_locator(NullLocator())
    else:
        plain_numbers(ax, axis)
        if axis == "x" and shown.size and np.abs(shown).max() >= 1000:
            ax.xaxis.set_major_locator(MaxNLocator(4))


def plain_numbers(ax: Axes, axis: str = "y") -> None:
    """Ticks written in full, with no offset or power of ten in the corner."""
    which = ax.xaxis if axis == "x" else ax.yaxis
    which.set_major_formatter(FuncFormatter(lambda value, _: format_number(value, 6)))


def log_scale(ax: Axes, axis: str = "y") -> Axis:
    """Make the `"x"` or the `"y"` axis logarithmic, and return it."""
    ax.set(**{f"{axis}scale": "log"})
    which = ax.xaxis if axis == "x" else ax.yaxis
    which.set_major_formatter(_PowersOfTen())
    which.set_minor_formatter(_PowersOfTen())
    which.set_tick_params(which="both", labelfontfamily="DejaVu Sans")  # it has raised digits
    return which


class _PowersOfTen(LogFormatterSciNotation):
    """Matplotlib's labels as plain text: its typesetter takes longer than the rest of a figure."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = re.sub(r"\^{(-?\d+)}", lambda m: m[1].translate(_RAISED), super().__call__(x, pos))
        return re.sub(r"\\mathdefault|[${}]", "", text).replace(
            r"\times", "\N{MULTIPLICATION SIGN}"
        )


def year_axis(ax: Axes) -> None:
    """Ticks at whole years only."""
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
