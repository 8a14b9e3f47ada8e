"""What `weeddemog survey` will fit and rank. All that can be refused is, before any long work."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

from weeddemog.core.checks import choose
from weeddemog.core.management.rotation import Rotation
from weeddemog.core.notes import InputError, WeeddemogError, collected_warnings, counted
from weeddemog.fitting.fit_survey import MODELS, AnySurveyFit, fit_survey
from weeddemog.fitting.forecasting.backtest import backtest
from weeddemog.fitting.forecasting.counted import COUNTED
from weeddemog.fitting.forecasting.scoring import Backtest
from weeddemog.fitting.life_cycle.fit import SEEDBANK, long_histories
from weeddemog.fitting.life_cycle.result import SeedbankFit
from weeddemog.fitting.life_cycle.visits import visits_of
from weeddemog.fitting.ordinal.fit import enough_field_years
from weeddemog.fitting.ordinal.neighbours import Neighbourhood
from weeddemog.fitting.ordinal.result import SurveyFit
from weeddemog.report.survey import candidates
from weeddemog.report.survey.chapter import Fits
from weeddemog.scenarios.settings import located
from weeddemog.surveys.survey import MIN_FIELD_YEARS, Survey
from weeddemog.tools.rotations import named_rotations

Keep = Callable[[str, AnySurveyFit], None]
"""Saves a finished fit under a file's name."""
_FOLDS = 5
_UNUSED_HISTORIES = (
    "The survey has three-year histories. Without --model and --neighbourhood, the report also "
    "fits a seed-bank model, which remembers them, and tests its forecasts."
)
_SEEDBANK_OPTIONS = ("covariates", "seed")


class SurveyPlan:
    """`fitting` has arguments of `fit_survey`, and `rules` those of `candidates.covered`."""

    def __init__(
        self,
        survey: Survey,
        fitting: Mapping[str, Any],
        rotations: Sequence[str] = (),
        rules: Mapping[str, Any] | None = None,
        crop: str | None = None,
    ) -> None:
        self.survey, self.fitting = survey, dict(fitting)
        self.model = choose("model", fitting["model"], MODELS) if fitting.get("model") else None
        self.spatial = Neighbourhood.of(
            *map(fitting.get, ("neighbourhood", "missing_neighbours", "spacing"))
        )
        self.used = self.spatial.mapped(survey)[0] if self.spatial else survey
        self.has_histories = bool(long_histories(visits_of(survey)).any())
        by_default = self.model is None and not self.spatial and self.has_histories
        self.has_seedbank = self.model == SEEDBANK or by_default

        pairs = self.used.transitions()
        self.least = fitting.get("min_field_years") or MIN_FIELD_YEARS
        if rotations:
            self.candidates = candidates.named(pairs, rotations)
            for rotation in named_rotations(self.candidates.rotations).values():
                with located(f"The rotation {rotation.label!r}"):
                    self._check_covered(rotation)
        else:
            rules = {"max_years": None, **(rules or {})}
            self.candidates = candidates.covered(pairs, self.least, **rules)
            if not self.candidates.rotations and self._fits_thin_pairs(len(pairs)):
                self.least = 1
                self.candidates = candidates.covered(pairs, self.least, **rules)
        self.crop = crop and choose(
            "crop", crop, self.candidates.grown, "among the rotations to rank"
        )

    def _fits_thin_pairs(self, pairs: int) -> bool:
        takes_all = self.model in ("pooled", SEEDBANK) or pairs == 1
        return takes_all and self.fitting.get("min_field_years") is None

    def _check_covered(self, rotation: Rotation) -> None:
        if self.has_seedbank:  # which goes by single crops
            return
        least = self.fitting.get("min_field_years")
        model = self.model or ("II" if self.spatial else "pooled")
        left_out = {row[:2]: row[2] for row in enough_field_years(self.used, least, model)[1]}
        for pair in candidates.successions(rotation):
            found = tuple(self.used.select(*pair).transitions().iloc[0, :2])
            if found in left_out:
                raise InputError(
                    f"{' to '.join(found)} has only {counted(left_out[found], 'field-year')}. "
                    'Lower min_field_years=, or use model="pooled".'
                )

    def fit(self, keep: Keep) -> Fits:
        """Fit the models, and hand each to `keep` as soon as it is finished."""
        if self.model == SEEDBANK:
            fits = Fits(seedbank=self._seedbank(self.fitting))
            keep("survey.fit", fits.lead)
            return self._tested(fits)
        first_order = cast(SurveyFit, fit_survey(self.survey, **self.fitting))
        keep("survey.fit", first_order)
        fits = self._beside_first_order()
        fits.first_order = first_order
        if fits.seedbank:
            keep("seedbank.fit", fits.seedbank)
        if first_order.options.get("neighbourhood", "none") != "none":
            plain = fit_survey(self.survey, **self.fitting | {"neighbourhood": "none"})
            fits.spatial, fits.first_order = first_order, cast(SurveyFit, plain)
        return fits

    def _beside_first_order(self) -> Fits:
        """The seed bank and the backtest. Beside another fit, a failure is a note in the report."""
        if not self.has_seedbank:
            return Fits(notes=[_UNUSED_HISTORIES] if self.has_histories else [])
        try:
            seedbank = self._seedbank({name: self.fitting.get(name) for name in _SEEDBANK_OPTIONS})
        except WeeddemogError as error:
            return Fits(notes=[f"No seed-bank model was fitted. {error}"])
        return self._tested(Fits(seedbank=seedbank))

    def _seedbank(self, options: Mapping[str, Any]) -> SeedbankFit:
        own = {"model": SEEDBANK, "min_field_years": self._least_for_a_crop()}
        return cast(SeedbankFit, fit_survey(self.survey, **{**options, **own}))

    def _tested(self, fits: Fits) -> Fits:
        try:
            with collected_warnings():  # they are among its notes
                fits.backtest = self._backtest()
        except WeeddemogError as error:
            fits.notes.append(f"No backtest was possible. {error.note.fact}")
        return fits

    def _least_for_a_crop(self) -> int:
        """The usual field-years, or few enough that no crop to be ranked is left out."""
        pairs = self.survey.transitions()
        sizes = pairs.groupby("crop")["field_years"].max()
        return min([self.least, *(int(sizes.get(name, 1)) for name in self.candidates.grown)])

    def _backtest(self) -> Backtest:
        """A fold has fewer field-years than the whole, so the stand-in asks for half as many."""
        fields = len(self.survey.rows[["farm", "field"]].drop_duplicates())
        return backtest(
            self.survey,
            models=[COUNTED, SEEDBANK],
            folds=max(2, min(_FOLDS, fields)),
            min_field_years=max(1, self.least // 2),
            covariates=self.fitting.get("covariates"),
            seed=self.fitting.get("seed"),
        )
