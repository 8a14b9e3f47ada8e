"""The report of a fitted survey, for an agronomist."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from weeddemog.core.checks import listing
from weeddemog.core.management.rotation import Rotation
from weeddemog.core.model.protocols import crops_and_pairs
from weeddemog.core.notes import Note, collected_warnings, counted, relevant
from weeddemog.fitting.fit_survey import AnySurveyFit
from weeddemog.fitting.forecasting.backtest import can_forecast
from weeddemog.fitting.forecasting.counted import COUNTED
from weeddemog.fitting.forecasting.scoring import NO_CHANGE, Backtest, model_in_words
from weeddemog.fitting.life_cycle.fit import SEEDBANK
from weeddemog.fitting.life_cycle.result import SeedbankFit
from weeddemog.fitting.ordinal.result import SurveyFit
from weeddemog.report.output.document import Chapter, Section, Table
from weeddemog.report.survey import fits as survey_fits
from weeddemog.report.survey import horizon
from weeddemog.report.survey.candidates import Candidates
from weeddemog.report.survey.spatial import add_space
from weeddemog.surveys.survey import Survey
from weeddemog.tools.decisions.rank_rotations import rank_rotations
from weeddemog.tools.of import Mean

_FEW_WARNINGS = 3
"""More than this about convergence become one line, so that they do not bury the answer."""
_CLEAR = 2
"""Standard errors by which one RMSE must be under another for the difference to count."""

_OBSERVED = "A crop's effect includes the way that growers managed it."
_FLATTERS = "This model flatters crops that hide the weed."


@dataclass
class Fits:
    """What was fitted to a survey. It has `first_order` or `seedbank`, or both."""

    first_order: SurveyFit | None = None
    spatial: SurveyFit | None = None
    """A fit to the same rows as `first_order`, with a neighbourhood."""
    seedbank: SeedbankFit | None = None
    backtest: Backtest | None = None
    notes: list[str] = field(default_factory=list)
    """Why a part is missing."""

    @property
    def lead(self) -> AnySurveyFit:
        """The fit that forecast better. Untested, a seed bank leads unless its data are too few."""
        if self.seedbank is None or self.first_order is None:
            return next(fit for fit in (self.seedbank, self.first_order) if fit is not None)
        if self.backtest is None:
            is_better = all(note.topic != "too short" for note in self.seedbank.caveats)
        else:
            is_better = self.backtest.best == SEEDBANK
        return self.seedbank if is_better else self.first_order


def survey_chapter(
    title: str, survey: Survey, fits: Fits, candidates: Candidates, crop: str | None, seed: int
) -> Chapter:
    """Rank the `candidates` by the weed in `crop`, by default the commonest, and show the fits."""
    lead = fits.lead
    chapter = Chapter(title, [], about=lead.headline(), simulated=lead.simulated)
    trust, chapter.more = _evidence(fits)
    with collected_warnings() as raised:
        if candidates.rotations:
            _advise(chapter, survey, lead, candidates, crop, seed)
        else:
            chapter.conclusion.append(_no_cycle(survey))
            chapter.conclusion += _unranked(candidates.unranked)
        if fits.backtest:
            chapter.sections.append(survey_fits.backtest_section(fits.backtest))
        if fits.seedbank:
            chapter.sections.append(survey_fits.seedbank_section(fits.seedbank))
            chapter.warnings += [n for n in map(Note.of, fits.seedbank.notes) if n.serious]
        if fits.first_order:
            own = _add_first_order(
                chapter, survey, fits.first_order, fits.spatial, candidates, seed
            )
            chapter.warnings += [_beside(note, fits) for note in own]
    limits = [_FLATTERS, _OBSERVED] if isinstance(lead, SurveyFit) else [_OBSERVED]
    chapter.conclusion.append(" ".join([trust, *limits]))
    chapter.more.append(_limits(lead))
    chapter.sections.append(_reading_section(survey))
    chapter.warnings = list(dict.fromkeys([*fits.notes, *chapter.warnings, *raised]))
    return chapter


def _advise(
    chapter: Chapter,
    survey: Survey,
    fit: AnySurveyFit,
    candidates: Candidates,
    crop: str | None,
    seed: int,
) -> None:
    main = crop or candidates.grown[0]
    turned = {r.label: horizon.from_main_crop(r, main) for r in candidates.rotations}
    unranked = list(candidates.unranked)
    if without := [f"“{name}”" for name, rotation in turned.items() if rotation is None]:
        unranked.insert(
            0, f"{listing(without, 4)}, with no {main} in the next {horizon.YEARS} years"
        )
    ready = list(dict.fromkeys(filter(None, turned.values())))
    if unfitted := [rotation for rotation in ready if not _covers(fit, rotation)]:
        names = listing((f"“{rotation.label}”" for rotation in unfitted), 4)
        unranked.insert(0, f"{names}, for which this model has too few data")
    if ready := [rotation for rotation in ready if rotation not in unfitted]:
        starts = horizon.starting_fields(survey, main)
        of = Mean(horizon.YEARS, starts[horizon.TYPICAL], main)
        found = horizon.outlook(fit, candidates.shortlist(fit.model, ready, of), main, starts)
        verdict, *details = found.verdicts()
        chapter.conclusion += [
            f"Rotations are judged by the weed in {main}, averaged over the {main} crops of the "
            f"next {horizon.YEARS} years.",
            verdict,
            *_thin_evidence(found, fit),
        ]
        chapter.more[:0] = [found.legend(), *details]
        chapter.answer, section = found.answer(), found.section()
        section.notes = list(found.rankings[horizon.TYPICAL].notes)
        chapter.sections.append(section)
        used = crops_and_pairs(fit.model, (rotation.crops for rotation in ready))
        chapter.warnings += [n for n in relevant(fit.caveats, used) if n.topic == "never grown"]
    (chapter.more if ready else chapter.conclusion).extend(_unranked(unranked))


def _covers(fit: AnySurveyFit, rotation: Rotation) -> bool:
    return can_forecast(fit.model, [*rotation.crops, rotation.crops[0]])


def _unranked(reasons: Sequence[str]) -> list[str]:
    return [f"Left unranked: {'; '.join(reasons)}."] if reasons else []


def _add_first_order(
    chapter: Chapter,
    survey: Survey,
    fit: SurveyFit,
    spatial: SurveyFit | None,
    candidates: Candidates,
    seed: int,
) -> list[Note]:
    """Add its sections, and give its warnings."""
    counts = np.bincount(survey.rows["state"], minlength=len(survey.states))
    model, shown, ranking = fit.model.starting_at(counts / counts.sum()), spatial or fit, None
    if chosen := [rotation for rotation in candidates.rotations if _covers(fit, rotation)]:
        chosen = candidates.shortlist(model, chosen, "long_run")
        ranking = rank_rotations(model, chosen, seed=seed)
        chapter.sections += survey_fits.long_run_sections(ranking, fit.fit_name(), seed)
    if spatial:
        add_space(chapter, spatial, fit, ranking, seed)
    line, thin = survey_fits.thin_data(shown)
    chapter.sections += [survey_fits.matrices_section(fit), *thin]
    chapter.sections.append(survey_fits.diagnostics_section(shown))

    notes = [*_worth_saying(shown.notes)]
    only_plain = (note for note in _worth_saying(fit.notes) if note not in shown.notes)
    notes += [_under("Without the neighbourhood", note) for note in only_plain]
    return _condensed([*notes, *map(Note.of, line)], chapter.sections[-1])


def _worth_saying(notes: Sequence[str]) -> Iterator[Note]:
    """A fit's notes, less those that the report shows in another way."""
    return (note for note in map(Note.of, notes) if note.topic not in survey_fits.THIN_TOPICS)


def _condensed(notes: list[Note], diagnostics: Section) -> list[Note]:
    """Many warnings about convergence become one, and go in full to the `diagnostics`."""
    unsound = [note for note in notes if note.topic == "convergence"]
    if len(unsound) <= _FEW_WARNINGS:
        return notes
    diagnostics.notes += [note.fact for note in unsound]
    pairs = counted(len({pair for note in unsound for pair in note.about}), "crop pair")
    words = f"The fit did not converge well for {pairs}: see “{diagnostics.title}”."
    summary = Note(words, unsound[0].advice, "convergence", serious=True)
    return [summary, *(note for note in notes if note not in unsound)]


def _beside(note: Note, fits: Fits) -> Note:
    """A first-order fit's warning, marked as such if the advice comes from the other model."""
    if fits.first_order is None or fits.lead is fits.first_order or note.topic == "simulated":
        return note
    return _under(f"{fits.first_order.fit_name()}, which the advice does not use", note)


def _under(heading: str, note: Note) -> Note:
    return Note(f"{heading}: {note.fact}", note.advice, note.topic, note.about, note.serious)


def _evidence(fits: Fits) -> tuple[str, list[str]]:
    """Which model leads and how well it forecast: in a sentence, and in full."""
    lead, tested = fits.lead, fits.backtest
    name = model_in_words(lead.options["model"])
    if tested is None:
        return f"This report uses {name}, whose forecasts were not tested on held-out fields.", []
    rows = tested.to_frame()
    rows = rows[rows["ahead"] == rows["ahead"].max()].set_index("model")
    own, other = (SEEDBANK, COUNTED) if lead is fits.seedbank else (COUNTED, SEEDBANK)
    gain, error = tested.gain(own)
    against = "better than" if gain > 0 else "no better than"
    if 0 < gain < _CLEAR * error:
        against = "not clearly better than"
    words = f"This report uses {name}"
    if tested.best == own:
        gain, error = tested.gain(own, other)
        by = "" if gain > _CLEAR * error else ", though not by a clear margin"
        words += f", which forecast better on {tested.held_out}s that it had not seen{by}"
    subject = "it" if own == SEEDBANK else "a quick stand-in for it"
    rival = "a quick stand-in for Model IV" if own == SEEDBANK else model_in_words(other)
    ahead = counted(int(rows.loc[own, "ahead"]), "year")
    brief = f"On {tested.held_out}s held out, {subject} forecast {against} assuming “no change”."
    return f"This report uses {name}. {brief}", [
        f"{words}. Looking {ahead} ahead, {subject} missed a field's mean state by "
        f"{rows.loc[own, 'rmse']:.2f} (RMSE, on a scale of 1 to {len(lead.states)}). That is "
        f"{against} assuming “no change”, which missed by {rows.loc[NO_CHANGE, 'rmse']:.2f}; "
        f"{rival} missed by {rows.loc[other, 'rmse']:.2f}."
    ]


def _limits(fit: AnySurveyFit) -> str:
    observed = (
        "unless rotations were assigned at random, the survey is observational: growers choose "
        "crops and treat their worst fields hardest, so a crop's effect includes its management."
    )
    if isinstance(fit, SurveyFit):
        return (
            f"Limits: {observed} This first-order model has no seed bank and forgets all but the "
            "last survey, so it flatters crops in which the weed cannot be seen, and forecasts "
            "infested fields too clean. The figures are averages over fields, and one field can do "
            "much better or worse."
        )
    beyond = (
        "the survey is too short to determine the long run"
        if any(note.topic == "long run" for note in fit.caveats)
        else "they assume that later years are like those surveyed"
    )
    return (
        f"Limits: {observed} The seed bank is inferred, not counted: buried seed, patchy soil and "
        f"missed plants all look alike here. The figures are averages over fields, and {beyond}."
    )


def _no_cycle(survey: Survey) -> str:
    pairs = [tuple(pair) for pair in survey.transitions().to_numpy()[:, :2]]
    return (
        "No rotation can be ranked, because the well-surveyed successions do not close into a "
        f"cycle. The survey has {listing((' to '.join(pair) for pair in pairs), 8)}."
    )


def _thin_evidence(found: horizon.Outlook, fit: AnySurveyFit) -> list[str]:
    if not isinstance(fit, SurveyFit):
        return []
    winners = (ranking.rotations[found.best(kind)] for kind, ranking in found.rankings.items())
    pairs = dict.fromkeys(pair for r in winners for pair in survey_fits.rests_on_prior(r, fit))
    if not pairs:
        return []
    words = (
        f"Take that with care: for {' and '.join(pairs)} no quadrat started in some density "
        "states. A crop that hides the weed looks to this model as if it had cleaned the field."
    )
    ranked = found.rankings[horizon.TYPICAL].rotations.items()
    if sound := [name for name, r in ranked if not survey_fits.rests_on_prior(r, fit)]:
        words += f" The first in the table with data for every state is “{sound[0]}”."
    return [words]


def _reading_section(survey: Survey) -> Section:
    """What was read from the file, and what was left out."""
    tables = [Table.only_saved(survey.transitions(), "transitions")]
    if len(account := survey.account()):
        counts = account[account["count"].notna()].drop(columns="detail")
        tables.insert(0, Table(account, "what was read", counts))
    return Section("What was read", [survey.headline()], [], tables, list(survey.notes))
