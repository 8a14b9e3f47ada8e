"""The report of `weeddemog run`: a scenario's rankings, its own analyses, and its parameters."""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.background import in_processes
from weeddemog.core.glossary import meaning_of
from weeddemog.core.management.economics import Economics
from weeddemog.core.management.rotation import Rotation
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.model.protocols import crops_and_pairs
from weeddemog.core.notes import Note, UndefinedError, collected_warnings, format_number
from weeddemog.core.parallel import run_tasks
from weeddemog.core.parameters.domains import entry_name
from weeddemog.core.parameters.values import Key, described, is_uncertain, key_label
from weeddemog.figures.matrices import transition_matrices
from weeddemog.models.density import DensityStructured
from weeddemog.report.output.document import (
    Chapter,
    Section,
    Table,
    picture,
    section_of,
    table_of,
    titled,
)
from weeddemog.report.ranking.advice import answer_table, detail_makers, ranking_section
from weeddemog.report.ranking.money import Posterior, earnings, prices_section
from weeddemog.report.ranking.verdict import verdict
from weeddemog.scenarios.analyses import Analysis
from weeddemog.scenarios.read_scenario import Run, Scenario
from weeddemog.scenarios.settings import located
from weeddemog.tools.decisions.project_pairings import Transients
from weeddemog.tools.decisions.rank_rotations import Ranking, rank_rotations
from weeddemog.tools.of import Profit
from weeddemog.tools.uncertainty.ensemble import Simulation


def scenario_chapter(scenario: Scenario, warnings: Sequence[str] = ()) -> Chapter:
    """Rank the rotations under each model, explain that, and run the analyses.

    After the rankings, each part is computed and drawn on its own, so cores can share them.
    """
    with collected_warnings() as raised:
        calls = [(make,) for make in _part_makers(scenario)]
        parts: list[Chapter] = list(
            run_tasks(operator.call, calls, None, "Analysing", in_processes)
        )
    source = f"Source: {scenario.source}." if scenario.source else ""
    noted = [warning for part in parts for warning in part.warnings]
    return Chapter(
        scenario.title,
        [paragraph for part in parts for paragraph in part.conclusion],
        _joined({part.title: part.answer for part in parts if part.answer is not None}),
        about=f"{scenario.description} {source}".strip(),
        warnings=list(dict.fromkeys([*warnings, *raised, *noted])),
        sections=[section for part in parts for section in part.sections],
        simulated=scenario.simulated,
        pictures=[drawn for part in parts for drawn in part.pictures],
        more=[paragraph for part in parts for paragraph in part.more],
    )


def ranked(scenario: Scenario, name: str, rotations: Mapping[str, Rotation], run: Run) -> Ranking:
    """`rotations` ranked as `run` says, under the model of this `name` and any fit's posterior."""
    return rank_rotations(
        scenario.models[name],
        rotations,
        of=run.of,
        output=run.output,
        best=run.best,
        baseline=run.baseline,
        replicates=run.replicates,
        posterior=posterior_of(scenario, name),
        seed=run.seed,
    )


def posterior_of(scenario: Scenario, name: str) -> Posterior:
    """Models drawn from the saved fit behind the model of this `name`, if it has one."""
    return scenario.fits[name].posterior(scenario.run.seed) if name in scenario.fits else None


def fit_notes(scenario: Scenario, name: str, cycles: Iterable[Sequence[str]] | None) -> list[Note]:
    """The notes of any fit behind a model, without the crops that these `cycles` do not grow."""
    notes = list(map(Note.of, scenario.fits[name].notes if name in scenario.fits else ()))
    if cycles is None:
        return notes
    used = crops_and_pairs(scenario.models[name], cycles)
    return [note.narrowed_to(used) for note in notes if note.about & used or not note.about]


def _part_makers(scenario: Scenario) -> Iterator[Callable[[], Chapter]]:
    """A call for each part of the chapter, in the order of the page."""
    run = scenario.run
    for name in scenario.models:
        ranking, posterior = (
            ranked(scenario, name, scenario.rotations, run),
            posterior_of(scenario, name),
        )
        yield partial(_answer, scenario, name, ranking)
        for make in detail_makers(ranking, run, _told_apart(scenario, name), posterior):
            yield partial(_detail, scenario, name, make)
        if scenario.money and not isinstance(run.of, Profit):
            yield partial(_earnings, scenario, name, scenario.money)
    yield from (partial(_analysis, analysis) for analysis in scenario.analyses)
    yield partial(_inputs, scenario)


def _answer(scenario: Scenario, name: str, ranking: Ranking) -> Chapter:
    section = ranking_section(ranking, _told_apart(scenario, name))
    # An analysis may grow any crops, and not only those that are ranked.
    cycles = None if scenario.analyses else [r.crops for r in ranking.rotations.values()]
    notes = [*ranking.model.notes, *fit_notes(scenario, name, cycles)]
    return Chapter(
        name,
        [_of_model(scenario, name, verdict(ranking))],
        answer_table(ranking),
        warnings=[*map(Note.of, notes)],
        sections=[section],
        pictures=section.pictures,
    )


def _detail(scenario: Scenario, name: str, make: Callable[[], Section]) -> Chapter:
    section = make()
    part = Chapter(name, [], sections=[section])
    if section.finding:
        paragraphs = part.conclusion if len(scenario.models) == 1 else part.more
        paragraphs.append(_of_model(scenario, name, section.finding))
    return part


def _earnings(scenario: Scenario, name: str, money: Economics) -> Chapter:
    apart, posterior = _told_apart(scenario, name), posterior_of(scenario, name)
    model = scenario.models[name]
    sections = earnings(model, scenario.rotations, money, scenario.run, apart, posterior)
    part = Chapter(name, [], sections=sections)
    if sections:
        part.conclusion = [_of_model(scenario, name, sections[0].finding)]
        part.pictures = [] if apart else sections[0].pictures
    return part


def _analysis(analysis: Analysis) -> Chapter:
    return Chapter(analysis.title, [], sections=[analysis_section(analysis)])


def _inputs(scenario: Scenario) -> Chapter:
    sections = [
        parameters_section(model, scenario.sources[name], _told_apart(scenario, name))
        for name, model in scenario.models.items()
    ]
    if scenario.money:
        sections.append(prices_section(scenario.money))
    return Chapter("Inputs", [], sections=sections)


def _told_apart(scenario: Scenario, name: str) -> str:
    """A model's name, if there is another to tell it from."""
    return name if len(scenario.models) > 1 else ""


def _of_model(scenario: Scenario, name: str, words: str) -> str:
    return f"Model “{name}”: {words}" if len(scenario.models) > 1 else words


def _joined(answers: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    if len(answers) == 1:
        return next(iter(answers.values()))
    if len({answer.columns[1] for answer in answers.values()}) > 1:
        answers = {name: a.rename(columns={a.columns[1]: "value"}) for name, a in answers.items()}
    return pd.concat(answers, names=["model"]).reset_index("model", allow_duplicates=True)


_MOST_LISTED = 8
"""The entries of a longer vector are left to the CSV file."""


def parameters_section(model: PeriodicModel, sources: Mapping[str, Any], name: str) -> Section:
    """The page has a row for each parameter, and the file one for each entry in each crop."""
    rows, entries = [], []
    for parameter, key, crop, value in _values(model):
        source, meant = _source(sources.get(parameter, ""), key), meaning_of(model, parameter)
        mean, given = (
            model.parameter_table.means[parameter, key][..., 0],
            described(value).strip("<>"),
        )
        is_short = mean.ndim == 1 and len(mean) <= _MOST_LISTED and not is_uncertain(value)
        text = ", ".join(map(format_number, mean)) if is_short else given
        rows.append((str(meant), f"{crop}: {text}" if crop else text, meant.unit, source))
        for index in np.ndindex(mean.shape):
            entry = entry_name(parameter, index)
            words = meaning_of(model, entry)
            entries.append(
                (entry, crop or "all", given, source, mean[index], words.meaning, words.unit)
            )
    section = Section(titled("Parameters", name))
    if rows:
        columns = ["parameter", "crop", "value", "source", "mean", "meaning", "unit"]
        whole = pd.DataFrame(entries, columns=columns)
        section.tables.append(Table(whole, section.title, _crops_joined(rows)))
    if isinstance(model, DensityStructured):
        description = "The mean transition matrix of each pair of crops."
        section.pictures.append(picture(partial(transition_matrices, model), description))
    return section


def _values(model: PeriodicModel) -> Iterator[tuple[str, Key, str, Any]]:
    """Each value in use, after its parameter, its key, and its crop in words if it has one."""
    for (parameter, key), value in model.parameter_table.values.items():
        given = model.parameters[parameter]
        if key or not isinstance(given, Mapping):
            yield parameter, key, key_label(key), value
        elif not (model.crops and set(model.crops) <= set(given)):
            yield parameter, key, "others", value


def _source(source: str | Mapping[Key, str], key: Key) -> str:
    if isinstance(source, str):
        return source
    if key:
        return source.get(key, "")
    return "; ".join(f"{crop}: {text}" for crop, text in source.items())


def _crops_joined(rows: list[tuple[str, str, str, str]]) -> pd.DataFrame:
    """One row for all the crops that share a source, and no empty column."""
    table = pd.DataFrame(rows, columns=["parameter", "value", "unit", "source"])
    groups = table.groupby(["parameter", "unit", "source"], sort=False, as_index=False)
    return groups.agg("; ".join)[[name for name in table if table[name].any()]]


def analysis_section(analysis: Analysis) -> Section:
    """Run an analysis, and show it with the figures that it asks for."""
    result, title = analysis.run(), analysis.title
    headline = result.headline()
    with located(f"The plots of the analysis {title!r}"):
        pictures = [
            picture(partial(result.plot, **how), headline) for how in analysis.plots or [{}]
        ]
    if isinstance(result, Simulation):  # every replicate's every year would swamp the folder
        table = Table.only_saved(result.quantiles(), title)
    else:
        table = table_of(result, title)
    section = Section(title, [headline], pictures, [table], list(result.notes))
    if isinstance(result, Transients):
        try:
            partition = section_of(f"{title}: variance", result.variance_partition())
        except UndefinedError as error:
            section.notes.append(str(error))
        else:
            section.text += partition.text
            section.pictures += partition.pictures
            section.tables += partition.tables
    return section
