"""The sections of a survey's report that show its fits."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from weeddemog.core.checks import fold
from weeddemog.core.management.rotation import Rotation
from weeddemog.core.notes import Note, counted
from weeddemog.fitting.forecasting.caveats import FORGETFUL
from weeddemog.fitting.forecasting.scoring import Backtest
from weeddemog.fitting.life_cycle.result import SeedbankFit
from weeddemog.fitting.ordinal.result import SurveyFit
from weeddemog.report.output.document import Section, Table, picture, section_of
from weeddemog.report.ranking.advice import advise
from weeddemog.report.survey.candidates import successions
from weeddemog.report.survey.symbols import SCALE, parameter_table
from weeddemog.scenarios.read_scenario import Run
from weeddemog.surveys.survey import PAIR
from weeddemog.tools.decisions.rank_rotations import Ranking

THIN_TOPICS = ("thin data", "left out")


def backtest_section(tested: Backtest) -> Section:
    section = section_of("How well the models forecast", tested, "backtest")
    section.text.append(
        "RMSE is the usual size of a miss, in density states, and bias is forecast less seen. A "
        "higher log score is better. Coverage is the share of cases within the 80% interval. "
        "“counted” is a quick stand-in for Model IV, whose matrices come straight from the counts."
    )
    section.tables.append(Table.only_saved(tested.forecasts(), "backtest forecasts"))
    return section


def seedbank_section(fit: SeedbankFit) -> Section:
    words = (
        "Each quadrat has a seed bank that nobody sees. A crop decides how much of it shows, "
        "and how much seed is left. “persistence” is the share of a difference between two banks "
        "that is left after a year in that crop, and “long run” the mean state if it were grown "
        "for ever. That is “determined” only if the survey lasted long enough to see it."
    )
    diagnostics = fit.diagnostics()
    tables = [
        Table(diagnostics, "seedbank diagnostics", diagnostics.round(2)),
        parameter_table(fit, "seedbank parameters"),
    ]
    notes = [note.fact for note in map(Note.of, fit.notes) if not note.serious]
    drawn = [picture(fit.plot, words)]
    return Section("The seed bank", [fit.headline(), words, SCALE], drawn, tables, notes)


def long_run_sections(ranking: Ranking, name: str, seed: int) -> list[Section]:
    """A first-order model's ranking over all years, with no percentage of an ordinal score."""
    advice = advise(ranking, Run(years=12, seed=seed))
    first = advice.sections[0]
    first.text.insert(
        0,
        "For comparison with Goodsell et al. (2021), this averages the years in every crop. It "
        f"flatters crops that hide the weed, so do not choose a rotation by it. {FORGETFUL.fact}",
    )
    first.pictures = [dataclasses.replace(p, description=first.title) for p in first.pictures]
    shown = advice.answer.drop(columns="vs baseline", errors="ignore")
    first.tables[0] = dataclasses.replace(first.tables[0], shown=shown)
    for section in advice.sections:
        section.title = f"{name} in the long run: {section.title.lower()}"
    return advice.sections


def matrices_section(fit: SurveyFit) -> Section:
    entries = [
        (*pair, fit.states[j], fit.states[i], share)
        for pair in fit.pairs
        for (j, i), share in np.ndenumerate(fit.model.matrix(*pair).T)
    ]
    table = pd.DataFrame(entries, columns=[*PAIR, "state", "next_state", "probability"])
    words = (
        "Each column shows where quadrats in one density state are a year later, averaged over "
        "the field-years of that pair of crops."
    )
    tables = [Table.only_saved(table, "matrices")]
    return Section("Transitions between states", [words], [picture(fit.plot, words)], tables)


def diagnostics_section(fit: SurveyFit) -> Section:
    words = (
        "Sampling can be trusted where R-hat is at most 1.01, the effective sample size (ess) is "
        "at least 400, and there are no divergences. “Uninformed” names the columns of a matrix "
        "in which no quadrat started."
    )
    tables = [Table(fit.diagnostics(), "diagnostics"), parameter_table(fit, "parameters")]
    if len(fit.left_out):
        tables.append(Table.only_saved(fit.left_out, "pairs left out"))
    text = [fit.headline(), words] if fit.options["method"] == "nuts" else [fit.headline()]
    return Section(f"The fit of {fit.fit_name()}", [*text, SCALE], [], tables)


def thin_data(fit: SurveyFit) -> tuple[list[str], list[Section]]:
    """One line and a table, in place of the fit's notes on thin data."""
    rows = fit.thin_data()
    if rows.empty:
        return [], []
    line = (
        f"{fit.fit_name()}: {len(rows)} of {counted(len(fit.pairs), 'crop pair')} had few or no "
        "data for some density states. See the table “Thin data”."
    )
    words = (
        "Where no quadrat started in a state, that column of the matrix rests on the prior, or on "
        "the other pairs if they are pooled. Where none ended in one, it is only known to be rare."
    )
    section = Section("Thin data", [words], [], [Table(rows, "thin data")])
    return [Note(line, topic="thin data")], [section]


def rests_on_prior(rotation: Rotation, fit: SurveyFit) -> list[str]:
    """The rotation's crop pairs that have columns without data."""
    used, rows = successions(rotation), fit.diagnostics()
    thin: Sequence[tuple[str, str]] = rows.loc[rows["uninformed"] != "", PAIR].to_numpy().tolist()
    return [" to ".join(pair) for pair in thin if tuple(map(fold, pair)) in used]
