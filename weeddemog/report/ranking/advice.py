"""The main job, for any model: which rotation is best, by how much, and what that depends on."""

import math
from dataclasses import dataclass
from functools import partial

import pandas as pd

from weeddemog.core.notes import UndefinedError, counted, format_number
from weeddemog.figures.dynamics import trajectories
from weeddemog.report.output.document import Section, Table, picture, titled
from weeddemog.report.ranking.drivers import what_it_depends_on
from weeddemog.report.ranking.money import budget_section
from weeddemog.report.ranking.verdict import among_fields, is_a_score, verdict
from weeddemog.scenarios.read_scenario import Run
from weeddemog.tools.decisions.rank_rotations import Ranking
from weeddemog.tools.dynamics.project import project
from weeddemog.tools.of import Profit, start_of
from weeddemog.tools.uncertainty.simulate import simulate

_MOST_LINES = 6


@dataclass(frozen=True)
class Advice:
    """A ranking in plain words, as a short table, and in detail."""

    conclusion: str
    answer: pd.DataFrame
    sections: list[Section]
    """The first is the ranking, with the figure that shows the conclusion."""

    @property
    def driver(self) -> str:
        """What the best rotation's result depends on most, if that can be said plainly."""
        return " ".join(section.finding for section in self.sections if section.finding)


def advise(ranking: Ranking, run: Run) -> Advice:
    """Explain a ranking."""
    sections = [ranking_section(ranking), *details(ranking, run, "")]
    return Advice(verdict(ranking), answer_table(ranking), sections)


def ranking_section(ranking: Ranking, model_name: str = "") -> Section:
    """The figure and the table. `model_name` tells sections apart in a report of several models."""
    table = Table(ranking.to_frame(), titled("ranking", model_name), answer_table(ranking))
    caption = f"Model “{model_name}”. {_legend(ranking)}" if model_name else _legend(ranking)
    drawn = picture(ranking.plot, verdict(ranking), caption)
    return Section(titled("The ranking", model_name), [], [drawn], [table], list(ranking.notes))


def details(ranking: Ranking, run: Run, model_name: str) -> list[Section]:
    """The sections that follow the ranking."""
    sections = [_year_by_year(ranking, run, model_name)]
    if isinstance(ranking.of, Profit):
        sections.append(budget_section(ranking, run, model_name))
    sections.append(what_it_depends_on(ranking, run, model_name))
    if ranking.variation:
        sections.append(_spread(ranking, run, model_name))
    return sections


def answer_table(ranking: Ranking) -> pd.DataFrame:
    """The ranking with headings in words."""
    rows = ranking.to_frame()

    def span(low: str, high: str) -> list[str]:
        return [
            f"{format_number(a, 3)} to {format_number(b, 3)}"
            for a, b in zip(rows[low], rows[high], strict=True)
        ]

    table = rows[["rotation"]].copy()
    table[ranking.label.name] = rows["value"]
    table["vs baseline"] = [_change(share) for share in rows["relative"]]
    # A ratio of profits misleads near 0, and below it.
    if isinstance(ranking.of, Profit) or is_a_score(ranking):
        gains = rows["value"] - rows.set_index("rotation")["value"][ranking.baseline]
        table["vs baseline"] = [
            f"{'+' if gain > 0 else ''}{format_number(gain, 3)}" for gain in gains
        ]
    table.loc[rows["rotation"] == ranking.baseline, "vs baseline"] = "baseline"
    if ranking.variation:
        of_what = "fields" if among_fields(ranking) else "draws"
        table[f"80% of {of_what}"] = span("spread_q10", "spread_q90")
    if ranking.uncertainty:
        table["90% interval"] = span("lower", "upper")
    return table


def _change(relative: float) -> str:
    """A ratio as a change in percent or, where that would be near -100% or over 1000%, a factor."""
    if not math.isfinite(relative):
        return ""
    if 0 < relative < 0.01 or relative > 11:
        return f"x {format_number(relative, 2)}"
    return f"{relative - 1:+.1%}" if abs(relative - 1) < 0.1 else f"{relative - 1:+.0%}"


def _legend(ranking: Ranking) -> str:
    better = "higher" if ranking.highest_first else "lower"
    text = f"Each dot is the {ranking.label.plain}; {better} is better."
    if ranking.variation and among_fields(ranking):
        text += (
            f" It is {'' if ranking.model.linear else 'roughly '}what a field averages if every "
            "year is like a field-year drawn afresh. The pale"
            " bar is the spread among fields that each keep one field-year's behaviour for good."
        )
    elif ranking.variation:
        text += " The pale bar is the spread when uncertain parameters are drawn once for each run."
    if ranking.uncertainty:
        text += " The black line is how well the data fix the dot: more fields would shorten it."
    return text


def _year_by_year(ranking: Ranking, run: Run, model_name: str) -> Section:
    names = list(ranking.rotations)
    if len(names) > _MOST_LINES:
        names = list(dict.fromkeys([*names[: _MOST_LINES - 1], ranking.baseline]))
    start = start_of(ranking.of)
    paths, section = {}, Section(titled("Year by year", model_name))
    for name in names:
        try:
            paths[name] = project(
                ranking.model, ranking.rotations[name], start=start, years=run.years
            )
        except UndefinedError as error:
            section.notes.append(f"“{name}” is not drawn. {error}")
    if not paths:
        return section
    section.text = [f"The first {counted(run.years, 'year')}, with all parameters at their means."]
    if len(names) < len(ranking.rotations):
        section.text.append("Only the best few rotations and the baseline are drawn.")
    draw = partial(trajectories, paths, output=ranking.output or "abundance")
    section.pictures = [picture(draw, section.text[0])]
    rows = pd.concat({name: path.to_frame() for name, path in paths.items()}, names=["rotation"])
    rows = rows.reset_index("rotation", allow_duplicates=True)
    section.tables = [Table.only_saved(rows, titled("trajectories", model_name))]
    return section


def _spread(ranking: Ranking, run: Run, model_name: str) -> Section:
    title, best = titled("How much runs differ", model_name), next(iter(ranking.rotations.values()))
    try:
        runs = simulate(
            ranking.model,
            best,
            start=start_of(ranking.of),
            years=run.years,
            replicates=run.replicates,
            vary=run.vary,
            seed=run.seed,
        )
    except UndefinedError as error:
        return Section(title, [str(error)])
    drawn = picture(partial(runs.plot, output=ranking.output or "abundance"), runs.headline())
    table = Table.only_saved(runs.quantiles(), titled("quantiles", model_name))
    return Section(title, [runs.headline()], [drawn], [table], list(runs.notes))
