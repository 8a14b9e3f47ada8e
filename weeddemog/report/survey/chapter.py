"""The report of a survey, for an agronomist: one fit, one ranking, and a test of its forecasts."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from weeddemog.core.checks import listing
from weeddemog.core.notes import Note, WeeddemogError, collected_warnings, counted
from weeddemog.core.parallel import cores, in_threads, using_cores
from weeddemog.fitting.fit_survey import AnySurveyFit
from weeddemog.fitting.forecasting.counted import COUNTED
from weeddemog.fitting.forecasting.scoring import LINE, NO_CHANGE, Backtest, model_in_words
from weeddemog.fitting.life_cycle.result import SeedbankFit
from weeddemog.fitting.ordinal.result import SurveyFit
from weeddemog.report.output.document import Chapter, Section, Table, section_of
from weeddemog.report.survey import first_order, horizon, life_cycle
from weeddemog.report.survey.money import Prices, price_rotations
from weeddemog.report.survey.plan import SurveyPlan
from weeddemog.report.survey.spatial import add_space
from weeddemog.surveys.survey import Survey

_CLEAR = 2
"""Standard errors by which one RMSE must be under another for the difference to count."""
_OBSERVED = "A crop's effect includes the way that growers managed it."
_LIMITS = (
    "Unless rotations were assigned at random, the survey is observational: growers choose crops "
    "and treat their worst fields hardest. The figures are averages over fields, and one field can "
    "do much better or worse."
)


def survey_chapter(title: str, plan: SurveyPlan, fit: AnySurveyFit, prices: Prices) -> Chapter:
    """Rank the plan's rotations by its `fit`, while any other core tests the forecasts."""
    chapter = Chapter(title, [], about=fit.headline(), simulated=fit.simulated)
    jobs = partial(_advise, chapter, plan, fit, prices), partial(_tested, plan)
    with collected_warnings() as raised:
        _, tested = in_threads(_on_cores, [(job, cores()) for job in jobs])
    uses = f"This report uses {model_in_words(plan.model)}"
    if isinstance(tested, Backtest):
        chapter.conclusion.append(f"{uses}. {_how_well(tested)} {_OBSERVED}")
        chapter.sections.append(_backtest_section(tested))
    else:
        chapter.conclusion.append(f"{uses}, whose forecasts were not tested. {_OBSERVED}")
        chapter.warnings.append(f"No backtest was possible. {tested.fact}")
    chapter.more.append(_LIMITS)
    chapter.sections.append(_reading_section(plan.survey))
    chapter.warnings += raised
    return chapter


def _on_cores(job: Callable[[], Any], count: int) -> Any:
    """One job is much the longer, and is to have the other's core once that is free."""
    with using_cores(count):
        return job()


def _advise(chapter: Chapter, plan: SurveyPlan, fit: AnySurveyFit, prices: Prices) -> None:
    """Add all but the backtest."""
    plain, long_run, level = fit, None, 1
    if fit.options.get("neighbourhood", "none") != "none":
        with collected_warnings():  # they are among its notes
            plain = plan.fit(neighbourhood="none")
    if not plan.rotations:
        chapter.conclusion.append(_nothing_to_rank(plan.survey))
    elif plan.in_long_run:
        long_run = first_order.add_long_run(chapter, plan, cast(SurveyFit, plain))
    else:
        level = horizon.add_ranking(chapter, plan, plain)
    if unranked := plan.candidates.unranked:
        place = chapter.more if plan.rotations else chapter.conclusion
        place.append(f"Left unranked: {'; '.join(unranked)}.")
    price_rotations(chapter, plan, plain, prices)
    if isinstance(fit, SeedbankFit):
        life_cycle.add_fit(chapter, plan, fit, level)
        return
    assert isinstance(plain, SurveyFit)
    if plain is not fit:
        add_space(chapter, fit, plain, long_run, plan.seed)
    first_order.add_fit(chapter, plan, fit, plain)


def _nothing_to_rank(survey: Survey) -> str:
    pairs = [" to ".join(pair) for pair in survey.transitions().to_numpy()[:, :2]]
    return (
        "No rotation can be ranked, because too few successions close into a cycle. The survey "
        f"has {listing(pairs, 8)}."
    )


def _tested(plan: SurveyPlan) -> Backtest | Note:
    """The backtest, or why there is none. A report is still worth having without it."""
    try:
        with collected_warnings():  # they are among its notes
            return plan.backtest()
    except WeeddemogError as error:
        return error.note


def _how_well(tested: Backtest) -> str:
    rows = tested.to_frame()
    ahead = int(rows["ahead"].max())
    rmse = rows[rows["ahead"] == ahead].set_index("model")["rmse"]
    gain, error = tested.gain(tested.best)
    against = "better than" if gain > 0 else "no better than"
    if 0 < gain < _CLEAR * error:
        against = "not clearly better than"
    subject = f"a quick stand-in for it, “{COUNTED}”," if tested.best == COUNTED else "it"
    digits = 2 if rmse.min() >= 0.1 else 3  # a rare weed's misses would all read alike
    missed = {name: f"{value:.{digits}f}" for name, value in rmse.items()}
    return (
        f"On {tested.held_out}s held out, {counted(ahead, 'year')} ahead, {subject} missed a "
        f"field's mean state by {missed[tested.best]} (RMSE). That is {against} assuming “no "
        f"change”, which missed by {missed[NO_CHANGE]}; a straight line missed by "
        f"{missed[LINE]}."
    )


def _backtest_section(tested: Backtest) -> Section:
    section = section_of("How well it forecasts", tested, "backtest")
    section.text = [
        _how_well(tested),
        "RMSE is the usual size of a miss, in density states, and bias is forecast less seen. A "
        "higher log score is better. Coverage is the share of cases within the 80% interval.",
    ]
    if tested.best == COUNTED:
        section.text.append(
            "The model is too slow to fit again for each fold. Its stand-in also goes by pairs of "
            "crops and remembers one survey, but its matrices come straight from the counts."
        )
    section.tables.append(Table.only_saved(tested.forecasts(), "backtest forecasts"))
    return section


def _reading_section(survey: Survey) -> Section:
    """What was read from the file, and what was left out."""
    tables = [Table.only_saved(survey.transitions(), "transitions")]
    if len(account := survey.account()):
        counts = account[account["count"].notna()].drop(columns="detail")
        tables.insert(0, Table(account, "what was read", counts))
    return Section("What was read", [survey.headline()], [], tables, list(survey.notes))
