"""The survey report's answer: the weed in the main crop over six years, in three kinds of field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.management.rotation import Rotation
from weeddemog.figures import forecasts as drawings
from weeddemog.fitting.fit_survey import AnySurveyFit
from weeddemog.fitting.main_crop import TYPICAL
from weeddemog.models.survey_model import at_least
from weeddemog.report.output.document import Section, Table, picture
from weeddemog.report.ranking.verdict import Verdict
from weeddemog.tools.decisions.rank_rotations import Ranking, rank_rotations
from weeddemog.tools.decisions.standings import SURE
from weeddemog.tools.of import Mean
from weeddemog.tools.outcomes import YEARS

_NEGLIGIBLE = 0.005
"""A difference in mean state that no survey would notice, however sure it is."""


def from_main_crop(rotation: Rotation, crop: str) -> Rotation | None:
    """The rotation begun in `crop`, if that comes round again in time."""
    crops = list(rotation.crops)
    if crop not in crops:
        return None
    crops = crops[crops.index(crop) :] + crops[: crops.index(crop)]
    return Rotation(crops) if crop in (crops * (YEARS + 1))[1 : YEARS + 1] else None


def _in_a(kind: str) -> str:
    return f"In {'an' if kind[0] in 'aeiou' else 'a'} {kind} field"


@dataclass(frozen=True)
class Outlook:
    """Rotations ranked by the mean state in `crop`, for each kind of field."""

    crop: str
    states: tuple[str, ...]
    starts: Mapping[str, Array]
    rankings: Mapping[str, Ranking]
    rows: pd.DataFrame
    """By kind of field and rotation, with the shares of quadrats that are weedy and dense."""

    @property
    def dense(self) -> str:
        """The middle state, from which a quadrat counts as dense."""
        return self.states[len(self.states) // 2]

    @property
    def present(self) -> str:
        """The column of the share of quadrats with the weed."""
        return at_least(self.states[1])

    def best(self, kind: str) -> str:
        return next(iter(self.rankings[kind].rotations))

    def verdicts(self) -> list[str]:
        """The verdict for a typical field, which says if the others agree, and then theirs."""
        kinds, calls = list(self.starts), set()
        for kind in kinds:
            found, rival = self._judged(kind)
            calls.add((found.best, frozenset(found.close), rival))
        others = [kind for kind in kinds if kind != TYPICAL]
        if others and len(calls) == 1:
            first, *rest = (f"{self._field(k)}, {self._leaves(k)}" for k in (TYPICAL, *others))
            return [f"In every kind of field, {self._call(TYPICAL, kinds)} {first}", " ".join(rest)]
        differing = ""
        for kind in others:
            found = self._judged(kind)[0]
            if self.best(TYPICAL) not in (found.best, *found.close):
                differing += f" {_in_a(kind)}, {found.call('is best', most=1)}."
        return [self.verdict(TYPICAL) + differing, *map(self.verdict, others)]

    def verdict(self, kind: str) -> str:
        """Which rotation is best in one kind of field, and what it leaves."""
        return f"{self._field(kind)}, {self._call(kind, [kind])} There {self._leaves(kind)}"

    def _field(self, kind: str) -> str:
        return f"{_in_a(kind)} (weed in {1 - self.starts[kind][0]:.0%} of quadrats now)"

    def _judged(self, kind: str) -> tuple[Verdict, str]:
        """The verdict, and the rotation to set the best against: if possible, one that it beats."""
        found = Verdict(self.rankings[kind], _NEGLIGIBLE)
        return found, found.rival(passing=found.close)

    def _call(self, kind: str, alike: Sequence[str]) -> str:
        """Which is best. The chance quoted is the least among the kinds of field `alike`."""
        found, rival = self._judged(kind)
        if not rival:
            return f"“{found.best}” is the only rotation ranked."
        words = found.call("is best", most=1)
        if rival not in found.close:
            words += found.beats(rival, alike=[self.rankings[other] for other in alike])
        return f"{words}."

    def _leaves(self, kind: str) -> str:
        best, rival = self.best(kind), self._judged(kind)[1]
        words = f"“{best}” leaves it in {self._shares(kind, best)}"
        if rival:
            words += f", against {self._shares(kind, rival, brief=True)} under “{rival}”"
        present = self.rows.loc[kind, self.present].round(2)
        if present.min() < present[best]:
            words += f"; “{present.idxmin()}” leaves it in fewer quadrats, but denser"
        return f"{words}."

    def _shares(self, kind: str, rotation: str, brief: bool = False) -> str:
        present, dense = self.rows.loc[(kind, rotation), [self.present, at_least(self.dense)]]
        words = f"{present:.0%}" if brief else f"{present:.0%} of quadrats"
        asides = []
        if not brief and "lower" in self.rows:
            asides.append(f"90% interval {self._interval(kind, rotation)}")
        if len(self.states) > 2:
            asides.append(f"{dense:.0%}" if brief else f"{dense:.0%} “{self.dense}” or worse")
        return f"{words} ({'; '.join(asides)})" if asides else words

    def _interval(self, kind: str, rotation: str) -> str:
        row = self.rows.loc[(kind, rotation)]
        return f"{row['lower_' + self.present]:.0%} to {row['upper_' + self.present]:.0%}"

    def legend(self) -> str:
        dense = f", and in brackets the share at “{self.dense}” or worse" if self.states[2:] else ""
        return (
            f"The table gives the share of quadrats with the weed in {self.crop}{dense}. "
            "The order is that of the mean density state "
            "in a typical field, lowest first."
        )

    def answer(self) -> pd.DataFrame:
        names = list(self.rankings[TYPICAL].rotations)
        cells = {}
        for kind in self.starts:
            cells[f"{kind} field"] = [self._shares(kind, name, brief=True) for name in names]
            if kind == TYPICAL and "lower" in self.rows:
                cells["90% interval"] = [self._interval(kind, name) for name in names]
        return pd.DataFrame({"rotation": names, **cells})

    def section(self) -> Section:
        words = (
            f"Each field is in {self.crop} now. The clean one is the average of the cleanest tenth "
            f"of the surveyed {self.crop} fields, the typical one of the middle fifth, and the "
            "infested one of the worst tenth. Rotations are ranked by the mean density state in "
            f"{self.crop}, because other crops may hide the weed. A line is the 90% interval of "
            "that average; single fields vary far more. Two rotations are too close to call when "
            f"the chance that one beats the other is under {SURE:.0%}."
        )
        starts = pd.DataFrame(self.starts, self.states).T.rename_axis("field").reset_index()
        tables = [
            Table(
                self.rows.drop(columns="relative").reset_index(), "next six years", self.answer()
            ),
            Table(starts, "starting fields", starts.round(2)),
        ]
        caption = (
            f"Each mark is the expected mean density state in {self.crop}, from one kind of "
            "field; lower is better. A line is its 90% interval."
        )
        drawn = picture(partial(drawings.outlook, self.rankings), words, caption)
        text = [words, f"{self.legend()} The second table has each field's shares of quadrats now."]
        return Section(f"The next {YEARS} years", text, [drawn], tables)


def outlook(
    fit: AnySurveyFit,
    rotations: Sequence[Rotation],
    crop: str,
    starts: Mapping[str, Array],
) -> Outlook:
    """Rank `rotations`, which begin in `crop`, from each of the `starts`."""
    rank = partial(rank_rotations, fit.model, rotations, replicates=0)
    states, rankings, tables = fit.states, {}, {}
    for kind, start in starts.items():
        of = Mean(YEARS, start, crop)
        rankings[kind] = rank(of=of)
        tables[kind] = rankings[kind].to_frame().set_index("rotation")
        for name in dict.fromkeys(map(at_least, (states[1], states[len(states) // 2]))):
            found = rank(of=of, output=name).to_frame().set_index("rotation")
            tables[kind][name] = found["value"]
            for end in found.filter(["lower", "upper"]):
                tables[kind][f"{end}_{name}"] = found[end]
    return Outlook(crop, states, starts, rankings, pd.concat(tables, names=["field"]))
