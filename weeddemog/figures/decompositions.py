"""Contributions, global sensitivity indices, and models side by side."""

import numpy as np
from matplotlib.axes import Axes

from weeddemog.core.checks import whole_number
from weeddemog.core.notes import format_number, sentence
from weeddemog.figures import intervals, style
from weeddemog.figures.perturbation import row_labels, signed_bars
from weeddemog.tools.decisions.compare import Comparison
from weeddemog.tools.perturbation.ltre import Contributions, Split
from weeddemog.tools.perturbation.random_ltre import VarianceContributions
from weeddemog.tools.uncertainty.global_sensitivity import GlobalSensitivity


def ltre(result: Contributions, ax: Axes | None, most: int = 14) -> Axes:
    """The `most` largest contributions as bars, and the rest as one."""
    title = f"True difference {format_number(result.difference)}"
    return _bars(result, ax, most, f"Contribution to the {result.label}", title)


def random_ltre(result: VarianceContributions, ax: Axes | None, most: int = 14) -> Axes:
    """The same for contributions to a variance."""
    title = f"True variance {format_number(result.variance)}"
    return _bars(result, ax, most, f"Contribution to the variance of the {result.label}", title)


def _bars(result: Split, ax: Axes | None, most: int, label: str, title: str) -> Axes:
    rows = result._ranked()
    shown = (rows if len(rows) else result.to_frame()).head(whole_number("most", most))
    shown = result._in_words(shown)
    if "term" in shown:
        names = list(shown["term"])
    else:
        if "reference_crop" in shown:
            both = shown["crop"] + " vs " + shown["reference_crop"]
            shown = shown.assign(
                crop=both.where(shown["crop"] != shown["reference_crop"], shown.crop)
            )
        names = row_labels(shown, result._rows["year"].nunique())
    values = shown["contribution"].to_numpy()
    if len(rows) > most:
        names.append(f"the other {len(rows) - most:,}")
        values = np.r_[values, rows["contribution"].iloc[most:].sum()]
    ax, _ = signed_bars(ax, names, values, shown.reset_index(drop=True).reindex(range(len(names))))
    title += f"{result._how_sure()}; sum {format_number(result.total)}"
    style.plain_numbers(ax, "x")
    return style.label(ax, label, "Parameter", title)


def global_sensitivity(result: GlobalSensitivity, ax: Axes | None, most: int = 14) -> Axes:
    """The indices of the `most` important parameters, with their 95% intervals."""
    rows = result.shown_table().head(whole_number("most", most))
    ax, places = style.category_axes(ax, list(rows["parameter"]), row=0.34, extra=0.5)
    sobol = result.method == "sobol"
    bars = {"first_order": "alone", "total": "with interactions"} if sobol else {"mu_star": ""}
    height = 0.76 / len(bars)
    for index, (column, words) in enumerate(bars.items()):
        ax.barh(
            places - 0.38 + height * (index + 0.5),
            rows[column],
            height,
            xerr=rows[f"{column}_upper"] - rows[column],
            color=(style.SKY, style.AMBER)[index],
            error_kw={"linewidth": 1},
            label=words or None,
        )
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    style.plain_numbers(ax, "x")
    style.legend(ax)
    name = "Share of the variance (Sobol)" if sobol else "Mean absolute effect (Morris's mu*)"
    return style.label(ax, f"{name}, with 95% interval", "Parameter", f"Of the {result.label}")


def comparison(result: Comparison, ax: Axes | None) -> Axes:
    """Each model's values relative to its baseline; or its ranks, if some model has none."""
    rows, count = result.to_frame(), len(result.labels)
    relative = (np.isfinite(rows["relative"]) | rows["value"].isna()).all()
    column = "relative" if relative else "rank"
    ax, places = style.category_axes(ax, list(result.rotations), 0.2 + 0.1 * count, extra=0.6)
    for index, (name, own) in enumerate(rows.groupby("model", sort=False)):
        at, colour = places + 0.6 * ((index + 0.5) / count - 0.5), style.colour(index)
        ax.plot(own[column], at, style.marker(index), color=colour, label=style.plain(name, 34))
        if relative:
            base = own.loc[own["rotation"] == result.baseline, "value"].item()
            words = f"{intervals.LABEL} of the value, over the baseline's expected value"
            intervals.bars(ax, at, own.filter(["lower", "upper"]) / base, colour, words)
    if relative:
        ax.axvline(1, color=style.GREY, linestyle="--", linewidth=0.8)
        style.value_scale(ax, rows[column].to_numpy(), "x")
    else:
        style.year_axis(ax)
    style.legend(ax)
    outcomes = set(result.labels.values())
    what = sentence(outcomes.pop().partition(" (")[0]) if len(outcomes) == 1 else "Each outcome"
    name = f"{what}, relative to {result.baseline}" if relative else "Rank (1 = the best)"
    agreement = result.concordance
    title = "" if np.isnan(agreement) else f"Agreement on the ranking: W = {agreement:.2f}"
    return style.label(ax, name, "Rotation", title)
