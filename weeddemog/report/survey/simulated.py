"""The story of `weeddemog demo survey`: a survey drawn from a known weed, fitted and ranked."""

from weeddemog.fitting.simulate_survey import simulate_survey
from weeddemog.models.annual import Annual
from weeddemog.models.quadrat.model import QuadratModel
from weeddemog.report.output.document import Chapter
from weeddemog.report.survey.chapter import survey_chapter
from weeddemog.report.survey.money import Prices
from weeddemog.report.survey.plan import SurveyPlan

_ESTABLISHMENT = {"wheat": 0.1, "barley": 0.04, "osr": 0.02}
_CARRY_OVER, _FECUNDITY, _BOUNDARIES = 0.3, 12, [0, 160, 450, 1450]


def simulated_chapter() -> Chapter:
    """The report opens with the true growth, for the reader to set against the estimates."""
    weed = Annual(
        carry_over=_CARRY_OVER, establishment=_ESTABLISHMENT, fecundity=_FECUNDITY, crowding=0.001
    )
    survey = simulate_survey(model=QuadratModel(weed, boundaries=_BOUNDARIES), seed=1)
    plan = SurveyPlan(survey, {"seed": 1, "boundaries": _BOUNDARIES, "carry_over": _CARRY_OVER})
    chapter = survey_chapter("Black-grass (simulated survey)", plan, plan.fit(), Prices())
    truth = [f"{_CARRY_OVER + e * _FECUNDITY:.2f} in {c}" for c, e in _ESTABLISHMENT.items()]
    chapter.conclusion.insert(
        0,
        "This survey is simulated from invented values, and says nothing about real fields. The "
        f"weed's true growth is {', '.join(truth)}.",
    )
    return chapter
