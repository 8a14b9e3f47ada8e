"""A rotation in money, year by year: the weed, the yield lost, the costs and the margin."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.checks import (
    MOST_STORED_VALUES,
    MOST_YEARS,
    brief,
    check_limit,
    choose,
    seed_sequence,
    whole_number,
)
from weeddemog.core.engine.cycle import Cycle
from weeddemog.core.engine.draws import draw, drawn_notes, uncertain_cells, yearly_draws
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.management.control import watch_of
from weeddemog.core.management.economics import Economics, annuity, checked_money
from weeddemog.core.management.rotation import ANY_CROP, RotationLike, under
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.model.protocols import Fit, HasModel, model_of
from weeddemog.core.notes import InputError, Note, UndefinedError, counted, format_number
from weeddemog.core.parallel import chunks, run_tasks, runs_per_task
from weeddemog.core.parameters.values import mean
from weeddemog.solvers.paths import check_path
from weeddemog.tools.accounts import Account, accounts, price_notes
from weeddemog.tools.results import RotationResult

COLUMNS = ("abundance", "yield_loss", "weed_free", "lost", "costs", "margin", "present_value")
BANDED = ("abundance", "yield_loss", "costs", "margin")
_BAND = (0.1, 0.9)
_MOST_VERSIONS = 200  # of a posterior, each of which is a batch of its own


class Budget(RotationResult):
    """What `budget` returns.

    Attributes
    ----------
    npv : float
        The net present value, with everything uncertain at its mean. It is that of `Profit`.
    annuity : float
        The equal yearly margin that has the same net present value.

    Examples
    --------
    >>> weed = wd.Hassell(lam=1, a=0, b=1).with_yield_loss(i=1, a=100, density="seeds")  # 20% lost
    >>> accounts = wd.budget(weed, money=wd.Economics(500, discount=0.05), years=3, start=25)
    >>> round(accounts.npv), round(accounts.annuity)
    (1089, 400)
    """

    money: Economics
    npv: float
    npv_draws: Array
    """That of each replicate. It is empty if nothing is uncertain."""
    _rows: pd.DataFrame

    _figure = "money.budget"

    @property
    def annuity(self) -> float:
        """The equal yearly margin that has the same net present value."""
        return annuity(self.npv, float(mean(self.money.discount)[0]), len(self._rows))

    def to_frame(self) -> pd.DataFrame:
        """A row for each `year`, from 1: its `crop`, the weed's `abundance`, the `yield_loss` in
        percent, the `weed_free` margin, the revenue `lost`, the `costs` of control, the `margin`
        that is left, and its `present_value`.

        If anything is uncertain, columns such as `margin_q10` and `margin_q90` bound 80% of the
        replicates.
        """
        return self._rows.copy()

    def headline(self) -> str:
        unit = f" {self.money.unit}" if self.money.unit else ""
        text = (
            f"The net present value of {counted(len(self._rows), 'year')}{under(self.rotation)} is "
            f"{format_number(self.npv)}{unit}, or {format_number(self.annuity)} a year."
        )
        if not len(self.npv_draws):
            return text
        low, high = map(format_number, np.quantile(self.npv_draws, _BAND))
        return (
            f"{text} That is at the means; {counted(len(self.npv_draws), 'replicate')} average "
            f"{format_number(self.npv_draws.mean())}, and 80% are from {low} to {high}."
        )

    def shown_table(self) -> pd.DataFrame:
        crop = [] if self.rotation.crops == (ANY_CROP,) else ["crop"]
        return self._rows[["year", *crop, *COLUMNS]]


def budget(
    model: PeriodicModel | HasModel,
    rotation: RotationLike = None,
    *,
    money: Economics,
    years: int = 10,
    start: Any = None,
    replicates: int = 1000,
    posterior: Sequence[PeriodicModel] | None = None,
    vary: str = "replicate",
    seed: int | None = None,
    executor: Executor | None = None,
) -> Budget:
    """The accounts of the crops to come, and their net present value.

    A seed or stage model's first year is the rotation's first crop. A survey model's start was seen
    in that crop, so its first year is the next. A note says so if a control with `above=` never
    acts.

    Parameters
    ----------
    model : model or fit
        The weed: a model of any family, or a fit from `fit_survey`. The weed costs nothing unless
        the model has a yield loss, from `with_yield_loss`.
    rotation : str, list of str, Rotation or Control, optional
        The cycle of crops, such as `"wheat, osr"`, or a `Rotation` with controls. If the model does
        not differ by crop, leave it out, or give a `Control` in its place.
    money : Economics
        What each crop earns, and the discount rate.
    years : int, default 10
        How many years are accounted for.
    start : number, list, mapping or str, optional
        Where the weed starts: a list with a value for each state, a mapping from the states' names
        to values, or one number for the first state. A survey model takes the share of quadrats in
        each density state or, with five states, `"low"`, `"medium"` or `"high"`. The default is the
        model's own, which `starting_at` sets.
    replicates : int, default 1000
        If anything is uncertain, so many runs give bands. 0 skips them.
    posterior : list of models, optional
        Versions of the model, one for each posterior draw, which share out the replicates. A fit
        that is given as `model` supplies them. A version without a yield loss takes the model's.
    vary : str, default "replicate"
        `"replicate"` draws once for each run, as for differences among fields or uncertain
        estimates. `"year"` draws afresh each year, as for weather.
    seed : int or numpy Generator, optional
        The same seed gives the same random draws. With `None`, each call draws afresh.
    executor : Executor, optional
        Shares the work among cores, and changes no result: any `concurrent.futures.Executor`, or a
        Dask `Client`. By default one core does it all.

    Returns
    -------
    Budget
        `.npv` is the net present value, with everything uncertain at its mean, and `.annuity` the
        equal yearly margin that is worth the same. `.to_frame()` has each year's weed, loss, costs
        and margin.

    Examples
    --------
    >>> weed = wd.Hassell(lam=2, a=0, b=1).with_yield_loss(i=1, a=100, density="seeds")
    >>> accounts = wd.budget(weed, money=wd.Economics(margins=900), years=3, start=25)
    >>> accounts.to_frame()[["year", "abundance", "yield_loss", "margin"]].round(1)
       year  abundance  yield_loss  margin
    0     1       25.0        20.0   720.0
    1     2       50.0        33.3   600.0
    2     3      100.0        50.0   450.0
    """
    root, fit = seed_sequence(seed), model if isinstance(model, Fit) else None
    model = model_of(model)
    schedule = Schedule(model, rotation, checked_money(money))
    years = whole_number("years", years, 1, MOST_YEARS)
    replicates = whole_number("replicates", replicates, 0)
    vary = choose("option", vary, ("replicate", "year"), "for vary=")
    cycle, first = schedule.cycle(), model.start_or_default(start)
    at_means = _run(cycle, first, years)
    crops = [schedule.slots[time % len(cycle)].crop for time in range(years)]
    rows = rows_of(crops, at_means.table)
    notes = at_means.notes + price_notes(schedule, crops, at_means.table["yield_loss"][:, 0])

    if posterior is None:
        posterior = fit.posterior_sample(int(root.generate_state(1)[0])) if fit else []
    if not isinstance(posterior, Iterable):
        raise InputError(f"posterior= is a list of models, not {brief(posterior)}.")
    posterior, draws, drawn = list(posterior), np.empty(0), list[_Runs]()
    has_chance = type(model).sample_step is not PeriodicModel.sample_step
    if replicates and (posterior or uncertain_cells(schedule) or has_chance):
        stored = years * replicates * len(COLUMNS)
        check_limit("years times replicates", stored, MOST_STORED_VALUES, "Lower replicates=.")
        batches = _batches(schedule, posterior, replicates, runs_per_task(len(first) * years))
        tasks = [
            (version, first, years, size, vary, child)
            for (version, size), child in zip(batches, root.spawn(len(batches)), strict=True)
        ]
        found = list(run_tasks(_drawn, tasks, executor, "Budgeting"))
        drawn = [part for part, _ in found]
        for name in BANDED:
            runs = np.hstack([part.table[name] for part in drawn])
            rows[[f"{name}_q10", f"{name}_q90"]] = np.quantile(runs, _BAND, axis=1).T
        draws = np.hstack([part.table["present_value"] for part in drawn]).sum(axis=0)
        notes += drawn_notes(schedule, sum((redrawn for _, redrawn in found), Counter[str]()))
    notes += _idle_rules(schedule, years, at_means, drawn)
    return Budget(
        model=model,
        rotation=schedule.rotation,
        money=money,
        npv=float(rows["present_value"].sum()),
        npv_draws=draws,
        _rows=rows,
        notes=notes,
    )


def _batches(
    schedule: Schedule, posterior: Sequence[PeriodicModel], replicates: int, widest: int
) -> list[tuple[Schedule, int]]:
    """The replicates, shared among versions from all along the posterior."""
    count = min(len(posterior), _MOST_VERSIONS, replicates)
    places = np.linspace(0, len(posterior), count, endpoint=False).astype(int)
    versions = [schedule.of_version(posterior[place]) for place in places] or [schedule]
    return [
        (version, part.stop - part.start)
        for place, version in enumerate(versions)
        for part in chunks(len(range(place, replicates, len(versions))), widest)
    ]


def columns_of(years: Iterable[tuple[Array, Account]]) -> dict[str, Array]:
    """`COLUMNS` by year and run, from each year's abundance and account."""
    weed, rows = zip(*years, strict=True)
    each = Account(*map(np.array, zip(*rows, strict=True)))
    present = each.margin / np.cumprod(1 + each.discount, axis=0)
    found = np.array(weed), each.loss, each.weed_free, each.lost, each.costs, each.margin, present
    return dict(zip(COLUMNS, found, strict=True))


def rows_of(crops: Sequence[str], table: Mapping[str, Array]) -> pd.DataFrame:
    """The table of one run."""
    labels = {"year": np.arange(1, len(crops) + 1), "crop": crops}
    return pd.DataFrame(labels | {name: values[:, 0] for name, values in table.items()})


class _Runs(NamedTuple):
    """The budgets of a batch of runs."""

    table: dict[str, Array]
    notes: list[str]
    acted: set[tuple[int, str]]
    """The year, from 0, and the name of each rule that then acts in any run."""


@np.errstate(all="ignore")
def _run(cycle: Cycle, first: Array, years: int, rng: np.random.Generator | None = None) -> _Runs:
    lag, found, notes = int(cycle.model.between_surveys), [], list[str]()
    start, acted = np.repeat(first[:, None], cycle.size, axis=1), set[tuple[int, str]]()
    for time, (before, after, one) in enumerate(accounts(cycle, start, years, rng)):
        if not (np.isfinite(after.max()) and (notes or after.min() >= 0)):
            notes = check_path(np.array([before, after]), time)
        if not np.isfinite(one.margin).all():
            raise UndefinedError(f"The yield loss is undefined, or overflows, in year {time + 1}.")
        found.append((cycle[time + lag].output("abundance", after if lag else before), one))
        acted |= {
            (time, str(rule)) for rule, runs in cycle[time].acting(before).items() if runs.any()
        }
    return _Runs(columns_of(found), notes, acted)


def _drawn(
    schedule: Schedule, first: Array, years: int, size: int, vary: str, seed: np.random.SeedSequence
) -> tuple[_Runs, Counter[str]]:
    rng, redrawn = np.random.default_rng(seed), Counter[str]()
    if vary == "replicate":
        draws = draw(schedule, size, rng)
        drawn, redrawn = draws.years, draws.redrawn
    else:
        drawn = list(yearly_draws(schedule, years + 1, size, rng, redrawn))
    return _run(Cycle(schedule.model, drawn, size), first, years, rng), redrawn


def _idle_rules(schedule: Schedule, years: int, at_means: _Runs, drawn: list[_Runs]) -> list[str]:
    """A note for each rule that has its chance in some year, but at the means never acts."""
    notes, slots = list[str](), schedule.slots
    for control in schedule.rotation.controls:
        if (watch := watch_of(control)) is None:
            continue
        chances = {
            (time, f"{change.control.action}({change.tag})")
            for change in schedule.controls
            if change.source is control
            for time in range(years)
            if schedule.reaches(change.control, slots[time % len(slots)])
        }
        if not chances or chances & at_means.acted:
            continue
        if any(chances & part.acted for part in drawn):
            fact = f"The rule “{control}” acts in some replicates, but never at the means."
            advice = "Judge it by the replicates' average, not by the net present value."
        else:
            fact = f"The rule “{control}” never acts, so it neither gains nor costs anything here."
            advice = f"Check its level against the {watch[0]} that it watches."
        notes.append(Note(fact, advice, "idle rule"))
    return notes
