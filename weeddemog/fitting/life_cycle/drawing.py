"""Histories of quadrats, drawn from a hidden seed bank."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from weeddemog.core.arrays import Array
from weeddemog.core.engine.schedule import Schedule
from weeddemog.core.management.rotation import Rotation
from weeddemog.models.hidden_seedbank import LINES, HiddenSeedbank
from weeddemog.surveys.survey import COLUMNS


def drawn_histories(
    model: HiddenSeedbank,
    rotations: Sequence[Rotation],
    first_maps: Array,
    years: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The rows of a survey. Each field has one of `first_maps`, and takes the next rotation.

    Each of the model's covariates varies by quadrat and year, as a standard normal about its value.
    """
    cycles = [Schedule(model, rotation).cycle() for rotation in rotations]
    x, y = np.indices(first_maps.shape[1:]).reshape(2, -1) + 1.0
    digits = len(str(len(first_maps)))
    places, parts = {"quadrat": np.arange(1, len(x) + 1), "x": x, "y": y}, []

    def levels(below: Array) -> Array:
        """A level for each quadrat, from its chances of being at or below each."""
        return (rng.random(len(x)) > below).sum(axis=0)

    for number, first_map in enumerate(first_maps):
        phase, which = divmod(number, len(rotations))
        crops, state, quadrats = rotations[which].crops, first_map.ravel(), np.arange(len(x))
        name, field_mean = f"field{number + 1:0{digits}}", state.mean() + 1
        for year in range(years - 1):
            params = cycles[which][phase + year].params
            covariates = {c: params[c] + rng.standard_normal(len(x)) for c in model.covariates}
            usual = model.cumulative({**params, **covariates}, np.array([field_mean]))
            below = model.drawn(usual, rng.standard_normal(len(LINES)))
            if year == 0:
                bank = levels(below.start[:, state, 0])
            following = levels(below.seen[:, bank, quadrats % below.seen.shape[-1]])
            bank = levels(below.bank[:, bank, following, 0])
            crop, next_crop = (crops[(phase + year + i) % len(crops)] for i in (0, 1))
            labels = {"field": name, "year": year + 1, "crop": crop, "next_crop": next_crop}
            states = {"state": state, "next_state": following}
            parts.append(pd.DataFrame(labels | places | states | covariates))
            state = following
    rows = pd.concat(parts, ignore_index=True).assign(farm="simulated")
    return rows[[*COLUMNS, *model.covariates]]
