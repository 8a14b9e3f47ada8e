"""The demonstration: the story of black-grass, or another by name."""

from weeddemog.core.checks import choose
from weeddemog.report.output.document import Chapter
from weeddemog.report.run import scenario_chapter
from weeddemog.scenarios.read_scenario import example, example_names

SURVEY = "survey"
FIRST = "black-grass"
_TITLE = "Which rotation holds black-grass down?"
_SETTING = (
    "A model fitted to 426 English fields follows a moderately infested wheat field through ten "
    "rotations (osr is oilseed rape). The surveys span three years, so this is an extrapolation."
)


def demo_chapter(name: str | None = None) -> Chapter:
    """The story with this `name`; by default the first, with a few words to set the scene."""
    if name is None:
        chapter = scenario_chapter(example(FIRST))
        chapter.title = _TITLE
        chapter.conclusion.insert(0, _SETTING)
        return chapter
    name = choose("story", name, [*example_names(), SURVEY])
    return _survey() if name == SURVEY else scenario_chapter(example(name))


def offer() -> str:
    """What else there is to see, and how to begin one's own."""
    others = ", ".join(name for name in example_names() if name != FIRST)
    return (
        f"For another story, run “weeddemog demo NAME” with one of {others}, or {SURVEY} to see "
        f"a model fitted to a simulated survey. “weeddemog explore {FIRST}” makes a page with "
        "sliders, and “weeddemog new” a scenario for your own weed."
    )


def _survey() -> Chapter:
    # Imported here, because the other stories need none of the fitting.
    from weeddemog.fitting.simulate_survey import simulate_survey
    from weeddemog.report.survey.chapter import survey_chapter
    from weeddemog.report.survey.plan import SurveyPlan

    survey = simulate_survey(seed=1)
    plan, title = SurveyPlan(survey, {"seed": 1}), "Black-grass (simulated survey)"
    fits = plan.fit(keep=lambda _name, _fit: None)
    chapter = survey_chapter(title, survey, fits, plan.candidates, None, seed=1)
    chapter.conclusion.insert(
        0, "This survey is simulated from invented values, and says nothing about real fields."
    )
    return chapter
