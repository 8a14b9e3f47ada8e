"""One crop grown year after year, for each of a batch of parameter values."""

from collections.abc import Mapping

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.models import ordered
from weeddemog.models.survey_model import mean_state
from weeddemog.solvers import spectrum


def chain(values: Mapping[str, Array], crop: int) -> tuple[Array, Array]:
    """The matrices among classes, (runs, classes, classes), and each class's mean state by run."""
    eta = values["seen_by_class"] + values["shift"][crop]
    seen = ordered.chances(ordered.at_or_below(values["seen_cuts"], eta))
    eta = values["bank_by_class"][:, None] + values["bank_by_state"] + values["bank_shift"][crop]
    bank = ordered.chances(ordered.at_or_below(values["bank_cuts"], eta))
    return np.einsum("hzyr,yzr->rhz", bank, seen), mean_state(seen)


def persistence(matrices: Array) -> Array:
    """The second eigenvalue: the share of a difference between two banks that a year leaves."""
    return np.abs(spectrum.roots(matrices)[:, 1])


def level(matrices: Array, by_class: Array) -> Array:
    """The mean state at which a field settles."""
    settled = spectrum.limiting_structure(matrices, np.full(by_class.shape, 1 / len(by_class)))
    return (by_class * settled).sum(axis=0) / settled.sum(axis=0)
