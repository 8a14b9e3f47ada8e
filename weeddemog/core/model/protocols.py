"""What tools may ask of a fit."""

from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import Protocol, runtime_checkable

from weeddemog.core.checks import brief
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import InputError, Note
from weeddemog.core.parameters.values import Key, fold_key


@runtime_checkable
class HasModel(Protocol):
    """A fit, a scenario or a result, which tools that compare models take for its model."""

    @property
    def model(self) -> PeriodicModel: ...


@runtime_checkable
class Fit(HasModel, Protocol):
    """A fit that knows how sure it is."""

    @property
    def caveats(self) -> Sequence[Note]:
        """Doubts about the fit. One that is `about` some crop pairs follows those into results."""

    def posterior_sample(self, seed: int) -> list[PeriodicModel]:
        """Enough versions of `model` to show its uncertainty; none if that is not known."""


def model_of(given: PeriodicModel | HasModel) -> PeriodicModel:
    """The model itself, or that of a fit."""
    return checked_model(given.model if isinstance(given, HasModel) else given)


def crops_and_pairs(model: PeriodicModel, cycles: Iterable[Sequence[str]]) -> set[Key]:
    """What these `cycles` of crops use of the model, as the model spells it.

    A caveat `about` any of these concerns them. None stands for what all crops share.
    """
    grown = set[Key]()
    for crops in cycles:
        grown.update(map(fold_key, crops), map(fold_key, pairwise([*crops, crops[0]])))
    keys: list[Key] = [*model.crops, *model.pairs, *product(model.crops, model.crops)]
    return {None, *(key for key in keys if fold_key(key) in grown)}


def checked_version(model: PeriodicModel, version: object) -> PeriodicModel:
    """One of `posterior=`. It may lack the losses that `model` was given after it was fitted."""
    version = checked_model(version)
    table, own = model.parameter_table, version.parameter_table
    shared = {
        cell: value.shape
        for cell, value in table.means.items()
        if cell[0] in own.parameters or table.domains[cell[0]].default is None
    }
    if shared != {cell: value.shape for cell, value in own.means.items()}:
        raise InputError("Each of posterior= must have the model's parameters and crops.")
    return version


def checked_model(given: object) -> PeriodicModel:
    """`given`, which must be a model."""
    if not isinstance(given, PeriodicModel):
        advice = "Pass its .model." if isinstance(given, HasModel) else ""
        raise InputError(f"Expected a model, not {brief(given)}.", advice)
    return given
