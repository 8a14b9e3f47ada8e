"""A ranking in plain words: which rotation is best, by how much, and how surely."""

import math

import pandas as pd

from weeddemog.core.notes import Note, format_number, sentence
from weeddemog.tools.decisions.rank_rotations import Ranking
from weeddemog.tools.doubting import ONLY_WHEN_RARE, START_DECIDES
from weeddemog.tools.of import Profit

SURE = 0.9
"""The chance of beating another rotation, below which the two are too close to call."""
_CLOSE = 0.05
"""A gap is small below this share of both the best value and its lead over the baseline."""
_ROUNDING = 1e-9
"""Values that differ by less than this share are tied."""
_MOST_NAMED = 3


def verdict(ranking: Ranking) -> str:
    """The paragraph that opens a report."""
    values = ranking.to_frame().set_index("rotation")["value"]
    best, value = values.index[0], values.iloc[0]
    level = f"the {ranking.label} is {format_number(value, 3)}"
    if len(values) == 1:
        return f"Under “{best}”, {level}.{_trend(ranking, value)}"
    if math.isnan(value):
        return f"None of these has a value for the {ranking.label}."
    if math.isinf(value):
        lead = "There is no best" if ranking.highest_first else "None of these holds the weed down"
        return f"{lead}: the {ranking.label} has no finite value."
    tied = list(values.index[(values - value).abs() <= _ROUNDING * abs(value)])
    if len(tied) == len(values):
        return f"All {len(values)} do equally well: {level}.{_trend(ranking, value)}"

    rival = values.index[len(tied)] if ranking.baseline in tied else ranking.baseline
    close = _close_rivals(ranking)
    is_unsure = len(tied) == 1 and bool(close)
    words = _too_close(ranking, close, level) if is_unsure else _winners(ranking, tied, level)
    if math.isfinite(values[rival]):
        words += f", {_against(ranking, value, values[rival])} under “{rival}”"
    words += f".{_trend(ranking, value)}"
    if len(tied) == 1 and not close:
        words += _close_behind(values, rival)
    if ranking.uncertainty and not math.isnan(values[rival]):
        words += _chances(ranking, rival, close)
    return words + _control_that_backfires(ranking, values)


def _winners(ranking: Ranking, tied: list[str], level: str) -> str:
    names = " and ".join(f"“{name}”" for name in tied[:_MOST_NAMED])
    if len(tied) > _MOST_NAMED:
        names += " and others"
    if ranking.highest_first:
        return f"{names} {'does' if len(tied) == 1 else 'do'} best. {sentence(level)}"
    what = "the weed" if ranking.output in (None, "abundance") else ranking.output.replace("_", " ")
    return f"{names} {'holds' if len(tied) == 1 else 'hold'} {what} down best. {sentence(level)}"


def _too_close(ranking: Ranking, close: list[str], level: str) -> str:
    best, end = next(iter(ranking.rotations)), "highest" if ranking.highest_first else "lowest"
    others = " and ".join(f"“{name}”" for name in close[:_MOST_NAMED])
    return (
        f"It is too close to call between “{best}” and {others}: the chance that the first "
        f"beats “{close[0]}” is {percent(ranking.probability(best, close[0]), 0)}. "
        f"The {end} estimate is that of “{best}”: {level}"
    )


def _against(ranking: Ranking, best: float, rival: float) -> str:
    """The best value set against another: as a difference, a percentage, or side by side."""
    if ranking.highest_first or isinstance(ranking.of, Profit):
        gap = f"{format_number(abs(best - rival), 3)} {'more' if best > rival else 'less'} than the"
    elif best > 0 and not is_a_score(ranking):
        gap = f"{percent(1 - best / rival)} less than the"
    else:
        gap = "against"
    return f"{gap} {format_number(rival, 3)}"


def _chances(ranking: Ranking, rival: str, close: list[str]) -> str:
    """How sure the order is, as far as a verdict of "too close to call" has not said."""
    best, count, chances = next(iter(ranking.rotations)), len(ranking.rotations), []
    if rival not in close[:1]:
        chances.append(f"that it beats “{rival}” is {percent(ranking.probability(best, rival), 0)}")
    if count > 2:
        of_all = ranking.to_frame()["p_best"].iloc[0]
        chances.append(f"that it is the best of all {count} is {percent(of_all, 0)}")
    return f" Given the data, the chance {', and '.join(chances)}." if chances else ""


def _close_behind(values: pd.Series, rival: str) -> str:
    """The second best, if it has nearly all of the best's lead over the `rival`."""
    best, second = values.iloc[:2]
    if not abs(second - best) < _CLOSE * min(abs(best), abs(values[rival] - best)):
        return ""
    return f" “{values.index[1]}” is close behind, at {format_number(second, 3)}."


def _close_rivals(ranking: Ranking) -> list[str]:
    """The rotations that the posterior does not separate from the best."""
    best, *others = ranking.rotations
    if not ranking.uncertainty:
        return []
    return [name for name in others if ranking.probability(best, name) < SURE]


def _control_that_backfires(ranking: Ranking, values: pd.Series) -> str:
    """The worst rotation that only adds controls to the baseline, and does worse than it."""
    base, level = ranking.rotations[ranking.baseline], values[ranking.baseline]
    shortfall = level - values if ranking.highest_first else values - level
    for name in reversed(values.index[shortfall > _ROUNDING * abs(level)]):
        rotation = ranking.rotations[name]
        if rotation.crops == base.crops and rotation.controls and not base.controls:
            fault = "earns less" if isinstance(ranking.of, Profit) else "makes things worse"
            return f" “{name}” {fault} than no control does."
    return ""


def _trend(ranking: Ranking, value: float) -> str:
    """Where the weed is heading under the best rotation, if that needs saying."""
    best = next(iter(ranking.rotations))
    doubts = {note.topic for note in map(Note.of, ranking.notes) if best in note.about}
    if ranking.of == "growth_rate":
        if value < 1 and ONLY_WHEN_RARE.topic in doubts:
            return " The start decides there: a rare weed falls, but a larger population persists."
        trend = "still increases" if value > 1 else "declines" if value < 1 else "holds steady"
        return f" The weed {trend} there."
    if doubts & START_DECIDES:
        return " The start decides: that is from the default one, and another ends elsewhere."
    words = " The weed dies out." if value == 0 and ranking.output == "abundance" else ""
    if (growth := ranking.fastest_decline()) is not None:
        words += f" It falls fastest under “{best}” (growth {format_number(growth, 3)} a year)."
    return words


def among_fields(ranking: Ranking) -> bool:
    """Whether the spread is that among fields alone, with no prices in it."""
    return ranking.model.between_surveys and not isinstance(ranking.of, Profit)


def is_a_score(ranking: Ranking) -> bool:
    """Whether the outcome is a mean density state, which has no zero and so no percentages."""
    return among_fields(ranking) and ranking.output == "abundance"


def percent(share: float, decimals: int = 1) -> str:
    """A share in words, never rounded to all or nothing."""
    edge = 10.0**-decimals
    if 100 * share > 100 - edge:
        return f"over {100 - edge:g}%"
    if 100 * share < edge:
        return f"under {edge:g}%"
    return f"{100 * share:.{decimals if not 0.1 < share < 0.99 else 0}f}%"
