"""What a life cycle adds to the report of a survey: growth by crop, and further control."""

import pandas as pd

from weeddemog.core.management.control import Control
from weeddemog.core.notes import Note
from weeddemog.fitting.life_cycle.result import SeedbankFit
from weeddemog.fitting.main_crop import TYPICAL
from weeddemog.models.quadrat.model import QuadratModel
from weeddemog.report.output.document import Chapter, Section, Table, picture
from weeddemog.report.survey.horizon import Outlook
from weeddemog.report.survey.plan import SurveyPlan
from weeddemog.report.survey.symbols import parameter_table
from weeddemog.tools.dynamics.growth_rate import growth_rate
from weeddemog.tools.outcomes import YEARS

_MOST_NAMED = 5
_KILLS = (0, 0.3, 0.5, 0.7, 0.9)
_QUOTED = "50%"


def add_fit(chapter: Chapter, plan: SurveyPlan, fit: SeedbankFit, level: int) -> None:
    """Open the chapter with the weed's growth, and follow its ranking with further control."""
    rows = fit.diagnostics()
    chapter.conclusion.insert(0, _growth_in_words(rows))
    words = (
        "“growth” is the factor by which a rare weed multiplies in the median year of that crop, "
        "and “lower” to “upper” its 90% interval. “shown” is the plants that come up from a given "
        "seed bank, against those in the commonest crop. The bank is inferred, not counted: buried "
        "seed, patchy soil and missed plants all look alike here. The last table explains the "
        "symbols in the file of parameters."
    )
    caption = "A rare weed increases in the crops to the right of the dashed line."
    section = Section("Growth by crop", [words], [picture(fit.plot, words, caption)])
    section.tables = [Table(rows, "growth", rows.round(2)), parameter_table(fit)]
    for note in map(Note.of, fit.notes):
        # The command has another use for --boundaries, in reading counts of plants.
        section.notes.append(note.replace("boundaries=", "densities="))
        if note.serious or note.topic == "too short":
            chapter.warnings.append(note)
    chapter.pictures = [*section.pictures, *chapter.opening]
    chapter.sections.insert(0, section)
    if plan.rotations:
        _add_further_control(chapter, plan, fit, level)


def _growth_in_words(rows: pd.DataFrame) -> str:
    parts: list[str] = []
    for row in rows[:_MOST_NAMED].itertuples():
        before = "" if parts else "90% interval "
        parts.append(f"{row.growth:.2f} in {row.crop} ({before}{row.lower:.2f} to {row.upper:.2f})")
    return (
        f"Where it is rare, the weed multiplies in the median year by {', '.join(parts)}. Above 1 "
        "it increases, and below 1 it declines."
    )


def _add_further_control(chapter: Chapter, plan: SurveyPlan, fit: SeedbankFit, level: int) -> None:
    """The baseline rotation, with more of the seedlings killed in each of its main crops."""
    assert isinstance(fit.model, QuadratModel)
    baseline, treated, growth = plan.rotations[0], {}, {}
    for kill in _KILLS:
        name = f"{kill:.0%}"
        treated[name] = baseline.with_control(Control("early", kill=kill, crops=[plan.crop]))
        rate = growth_rate(fit.model.life_cycle, treated[name])
        growth[name] = rate.per_year, *(rate.interval or ())
    rates = pd.DataFrame(growth, ["growth", "lower_growth", "upper_growth"]).T
    found = Outlook(fit.model, treated, plan.crop, {TYPICAL: plan.starts[TYPICAL]}, level)

    words = (
        f"Under “{baseline.label}”, killing a further {_QUOTED} of the seedlings in every "
        f"{plan.crop} crop would take the typical field's share of quadrats {found.which} from "
        f"{found.share(TYPICAL, '0%')} to {found.share(TYPICAL, _QUOTED)}. "
    )
    enough = rates.index[rates["upper_growth"] < 1]
    if not len(enough):
        words += f"Even a kill of {rates.index[-1]} might not make a rare weed decline."
    elif enough[0] == "0%":
        words += "A rare weed declines there without it."
    else:
        words += f"With a kill of {enough[0]}, a rare weed would very probably decline."
    chapter.conclusion.insert(2, words)

    legend = (
        "A further kill is on top of whatever the surveyed growers did. It is worked out from the "
        "life cycle, and was not tried in the survey. The table gives the share of a typical "
        f"field's quadrats {found.which} in {plan.crop} over {YEARS} years, and a rare weed's "
        "yearly growth over the rotation in median years, each with its 90% interval."
    )
    shown = []
    for name, (value, lower, upper) in growth.items():
        rate_in_words = f"{value:.2f} ({lower:.2f} to {upper:.2f})"
        shown.append((name, found.share(TYPICAL, name), rate_in_words))
    rows = found.rows.loc[TYPICAL].join(rates).reset_index(drop=True)
    rows.insert(0, "kill", _KILLS)
    columns = ["further kill", f"quadrats {found.which}", "growth"]
    table = Table(rows, "further control", pd.DataFrame(shown, columns=columns))
    chapter.sections.insert(2, Section("Further control", [words, legend], [], [table]))
