"""The demonstration: one story first, and some others folded beneath it."""

from weeddemog.core.background import in_processes
from weeddemog.core.checks import choose
from weeddemog.core.parallel import run_tasks
from weeddemog.report.output.document import Chapter
from weeddemog.report.run import scenario_chapter
from weeddemog.scenarios.read_scenario import example, example_names

SURVEY = "survey"
FIRST, OTHERS = "black-grass", ("chamomile", "barnyard-grass", "giant-foxtail", SURVEY)
"""Programs may read the tables of the others from the demo's folder, so they stay whole."""
_TITLE = "Which rotation holds black-grass down?"
_SETTING = (
    "A model fitted to 426 English fields follows a moderately infested wheat field through ten "
    "rotations (osr is oilseed rape). The surveys span three years, so this is an extrapolation."
)


def demo_chapters(name: str | None = None) -> list[Chapter]:
    """The story with this `name`; by default the first, and then the others."""
    if name is not None:
        name = choose("story", name, [*example_names(), SURVEY])
        return [_story(name)]
    stories = [(story,) for story in reversed((FIRST, *OTHERS))]  # the longest to make goes first
    chapters = list(run_tasks(_story, stories, None, "Examples", in_processes))[::-1]
    chapters[0].title = _TITLE
    chapters[0].conclusion.insert(0, _SETTING)
    return chapters


def _story(name: str) -> Chapter:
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
