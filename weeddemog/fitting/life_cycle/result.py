"""The result of `fit_survey(model="seedbank")`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array, FrozenMap, read_only
from weeddemog.core.checks import listing, seed_sequence, whole_number
from weeddemog.core.notes import Note, counted
from weeddemog.core.parameters.domains import entry_name
from weeddemog.core.parameters.posterior import Posterior, independent_units, seed_of
from weeddemog.core.parameters.table import Cell
from weeddemog.core.result import Result
from weeddemog.fitting.covariates import Covariate, column_names
from weeddemog.fitting.life_cycle import long_run
from weeddemog.fitting.life_cycle.estimation import Peak
from weeddemog.fitting.life_cycle.evidence import Evidence, thin_data
from weeddemog.fitting.life_cycle.layout import BY_CROP, Layout
from weeddemog.fitting.life_cycle.spread import MOST_CORRELATION
from weeddemog.models.hidden_seedbank import HiddenSeedbank
from weeddemog.surveys.survey import SIMULATED

_FORGOTTEN = 0.2
"""The share of a start that may remain at the survey's end, for the long run to have been seen."""
_DRAWS = 400
_ENDS = (0.05, 0.95)


class SeedbankFit(Result):
    """What `fit_survey(model="seedbank")` returns: a hidden seed bank, from quadrats' histories.

    Attributes
    ----------
    model : HiddenSeedbank
        The fitted model, whose values are averages over fields and years.
    crops : tuple of str
        The crops of the model, most quadrats first.
    pairs : tuple
        The successions of those crops that were surveyed. The model takes any other too.
    left_out : DataFrame
        The crops with too few field-years. They link histories, but are not in the model.

    Examples
    --------
    >>> truth = wd.HiddenSeedbank(**wd.HiddenSeedbank.illustration)
    >>> survey = wd.simulate_survey(model=truth, rotations=["wheat, osr"], years=3, seed=1)
    >>> fit = wd.fit_survey(survey, model="seedbank", classes=2)
    >>> for model in (truth, fit.model):
    ...     path = wd.project(model, "wheat, osr", start="high", years=2)
    ...     print(path.abundance.round(1).tolist())
    [2.6, 1.6, 2.1]
    [2.6, 1.6, 1.9]
    """

    states: tuple[str, ...]
    simulated: bool
    """Whether the survey was simulated."""
    options: Mapping[str, Any]
    """How it was fitted: `model`, `method`, `classes`, `priors` and `min_field_years`."""
    _peak: Peak
    _correlations: Mapping[str, float]
    _covariates: tuple[Covariate, ...]
    _centre: Array
    _evidence: Evidence

    _figure = "forecasts.crops"

    @cached_property
    def model(self) -> HiddenSeedbank:
        """The fitted model, whose values are averages over fields and years."""
        values = self._parameters(self._peak.vector)
        columns = column_names(self._covariates)
        model = HiddenSeedbank(
            effects={name: values.pop(f"effect({name})") for name in columns},
            covariates=dict(zip(columns, self._centre, strict=True)),
            states=self.states,
            correlations=self._correlations,
            quadrats=self._evidence.quadrats,
            **values,
        ).with_levels({c.name: c.levels for c in self._covariates if c.levels})
        draws = self.posterior_values(
            _DRAWS, np.random.default_rng(seed_of(self._peak.vector.round(2) + 0.0))
        )
        notes = tuple(self._on_the_long_run())
        return model.with_attributes(
            simulated=self.simulated, notes=notes, posterior=Posterior(draws)
        )

    def posterior_models(self, *, draws: int = 200, seed: Any = None) -> list[HiddenSeedbank]:
        """Versions of `.model` that a survey of other farms, or else other fields, might give.

        Parameters
        ----------
        draws : int, default 200
            How many versions.
        seed : int or numpy Generator, optional
            The same seed gives the same random draws. With `None`, each call draws afresh.

        Returns
        -------
        list of HiddenSeedbank
            The models, as `posterior=` takes them in `rank_rotations` and `budget`.
        """
        draws = whole_number("draws", draws, most=100_000)
        vectors = self._vectors(draws, np.random.default_rng(seed_sequence(seed)))
        return [self.model.with_checked_values(self._parameters(v)) for v in vectors.T]

    def posterior_values(self, draws: int, rng: np.random.Generator) -> dict[Cell, Array]:
        """The values of `posterior_models` as one batch."""
        values = self._parameters(self._vectors(draws, rng))
        return {
            (name, crop): value
            for name, given in values.items()
            for crop, value in (given if name in BY_CROP else {None: given}).items()
        }

    @property
    def crops(self) -> tuple[str, ...]:
        """The crops of the model, most quadrats first."""
        fewest = self.options["min_field_years"]
        return tuple(crop for crop, size in self._evidence.sizes.items() if size >= fewest)

    @property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        """The successions of those crops that were surveyed. The model takes any other too."""
        return tuple((a, b) for a, b, _ in self._evidence.pairs if {a, b} <= set(self.crops))

    @property
    def left_out(self) -> pd.DataFrame:
        """The crops with too few field-years. They link histories, but are not in the model."""
        rows = pd.DataFrame(self._evidence.sizes.items(), columns=["crop", "field_years"])
        return rows[~rows["crop"].isin(self.crops)].reset_index(drop=True)

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter, by crop where it has one. `lower` to `upper` is 90%."""
        rows, means = [], self.model.parameter_table.means
        for (name, crop), drawn in self.posterior_values(4000, np.random.default_rng(0)).items():
            for index in np.ndindex(drawn.shape[:-1]):
                estimate, ends = means[name, crop][index][0], np.quantile(drawn[index], _ENDS)
                rows.append((entry_name(name, index), crop or "", estimate, *ends))
        for line, correlation in self._correlations.items():
            rows.append((f"correlations.{line}", "", correlation, np.nan, np.nan))
        return pd.DataFrame(rows, columns=["parameter", "crop", "estimate", "lower", "upper"])

    def diagnostics(self) -> pd.DataFrame:
        """A row for each crop, grown for ever: is the `long_run` mean state `determined`?

        `persistence` is the share of a difference between two banks that is left after a year. The
        long run counts as determined if, even at its upper bound, the survey lasted long enough for
        four fifths of such a difference to go. Intervals are 90%.
        """
        rows = self._persistence.copy()
        levels = [_with_interval(long_run.level(*self._continuous(crop))) for crop in self.crops]
        rows[["long_run", "long_run_lower", "long_run_upper"]] = levels
        return rows.assign(determined=rows.pop("determined"))

    @cached_property
    def _persistence(self) -> pd.DataFrame:
        sizes = self._evidence.sizes
        rows = pd.DataFrame({"crop": self.crops, "field_years": [sizes[c] for c in self.crops]})
        roots = [_with_interval(long_run.persistence(self._continuous(c)[0])) for c in self.crops]
        rows[["persistence", "persistence_lower", "persistence_upper"]] = roots
        return rows.assign(determined=rows["persistence_upper"] ** self._evidence.span < _FORGOTTEN)

    def _continuous(self, crop: str) -> tuple[Array, Array]:
        """The chain of a crop grown every year: at the estimate, and then at each draw."""
        return long_run.chain(self._estimate_and_draws, self._evidence.crops.index(crop))

    @cached_property
    def _estimate_and_draws(self) -> Mapping[str, Array]:
        drawn = self._vectors(_DRAWS, np.random.default_rng(0))
        return self._layout.values(np.column_stack([self._peak.vector, drawn]))

    @cached_property
    def caveats(self) -> tuple[Note, ...]:
        """Doubts about the fit, each knowing which crops, or pairs of crops, it is about."""
        return (*self._doubts(), *self._on_the_long_run(), *self._never_grown())

    def remarks(self) -> list[Note]:
        """The fit's `notes`, worked out afresh."""
        notes = [Note.of(SIMULATED)] if self.simulated else []
        if len(thin := self.left_out):
            names = listing((f"{crop} ({size})" for crop, size in thin.to_numpy()), 6)
            fewer = f"fewer than {self.options['min_field_years']} field-years"
            fact = f"Left out {counted(len(thin), 'crop')} with {fewer}: {names}."
            notes.append(Note(fact, topic="left out"))
        if bound := [line for line, r in self._correlations.items() if r >= MOST_CORRELATION]:
            words = (
                f"The correlation of quadrats within a field-year is at its limit of "
                f"{MOST_CORRELATION} for: {listing(bound)}. It is chosen to make forecasts of "
                "whole fields as wide as their errors, so simulated maps may be more even than "
                "real ones."
            )
            notes.append(Note(words, topic="correlations"))
        return [*notes, *self._doubts(), *self._on_the_long_run()]

    def _doubts(self) -> Iterator[Note]:
        if not self._peak.converged:
            fact = "The search for the seed-bank model's best fit did not converge."
            yield Note(fact, "Try fewer classes=.", "convergence", self.crops, serious=True)
        yield from thin_data(self._evidence, self.crops, self.states)

    def _never_grown(self) -> Iterator[Note]:
        grown = set(self.pairs)
        for crop in self.crops:
            if never := {(crop, to): to for to in self.crops if (crop, to) not in grown}:
                yield Note.naming(never, partial(_pieced_together, crop), "never grown")

    def _on_the_long_run(self) -> Iterator[Note]:
        rows = self._persistence
        if len(open_ended := rows[~rows["determined"]]):
            first = open_ended.iloc[0]
            yield Note(
                f"The long run is not determined: in {first['crop']} the bank keeps "
                f"{first['persistence_lower']:.0%} to {first['persistence_upper']:.0%} of a "
                f"difference each year, and the surveys span only {self._evidence.span + 1} years.",
                "Judge rotations at a stated horizon, as wd.Mean(years) does.",
                "long run",
                open_ended["crop"],
            )

    def fit_name(self) -> str:
        """The model and its covariates."""
        return " + ".join(["Seed-bank model", *(c.name for c in self._covariates)])

    def headline(self) -> str:
        seen = self._evidence
        quadrats = counted(seen.histories, "simulated quadrat" if self.simulated else "quadrat")
        return (
            f"{self.fit_name()} with {self.options['classes']} classes, fitted to the histories of "
            f"{quadrats} in {counted(len(seen.fields), 'field')}."
        )

    def shown_table(self) -> pd.DataFrame:
        rows = self._persistence[["crop", "field_years", "persistence"]]
        shifts = {n: list(self.model.parameters[n].values()) for n in ("shift", "bank_shift")}
        return rows.assign(**shifts)

    @cached_property
    def _layout(self) -> Layout:
        sizes = len(self._evidence.crops), len(self._centre)
        return Layout(len(self.states), self.options["classes"], *sizes)

    def _vectors(self, draws: int, rng: np.random.Generator) -> Array:
        """Student's t about the peak, since few farms give only a rough covariance."""
        freedom = max(independent_units(self._evidence.fields)[1].max(), 3)
        normals = rng.standard_normal((len(self._peak.vector), draws))
        spread = np.sqrt(freedom / rng.chisquare(freedom, draws))
        return self._peak.vector[:, None] + self._peak.root @ normals * spread

    def _parameters(self, vector: Array) -> dict[str, Any]:
        values: dict[str, Any] = {k: read_only(v) for k, v in self._layout.values(vector).items()}
        places = {crop: self._evidence.crops.index(crop) for crop in self.crops}
        for name in BY_CROP:
            values[name] = FrozenMap((crop, values[name][i]) for crop, i in places.items())
        effects = zip(column_names(self._covariates), values.pop("effects"), strict=True)
        return values | {f"effect({name})": effect for name, effect in effects}


def _pieced_together(crop: str, following: list[str]) -> str:
    return (
        f"No surveyed field went from {crop} to {' or '.join(following)}: that is pieced "
        "together from each crop's effects in other successions."
    )


def _with_interval(values: Array) -> list[float]:
    """The first, which is the estimate, and the 90% interval of the others."""
    return [values[0], *np.quantile(values[1:], _ENDS)]
