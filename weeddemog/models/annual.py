"""The textbook annual weed.

plants = establishment seeds
seeds' = carry_over seeds + fecundity plants / (1 + crowding plants)
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.parameters.domains import NON_NEGATIVE, ROUNDING, SHARE
from weeddemog.core.parameters.values import Params
from weeddemog.equations.symbolic import SymbolicModel


class Annual(SymbolicModel, family="annual"):
    """The textbook annual weed: a seed bank, of which a share become plants that crowd each other.

        plants = establishment seeds
        seeds' = carry_over seeds + fecundity plants / (1 + crowding plants)

    It is what `SeedbankBiomass` comes to when only plants are seen, and what `fit_survey` puts
    under a survey. Densities are per unit of area, such as a square metre or a quadrat. Each number
    may instead be a `scipy.stats` distribution or a `OneOf`, or a mapping from crop to those.

    Controls: `seedbank` removes seeds before emergence; `early` removes seedlings; `established`
    removes plants before they compete; `late` removes them after; `fecundity` removes new seeds.
    The outputs are `plants` and `new_seeds`.

    Parameters
    ----------
    carry_over : number
        The share of the seeds that are still in the soil, and alive, a year later.
    establishment : number
        The share of the seeds that become plants. With `carry_over` it sums to at most 1.
    fecundity : number
        The seeds that a lone plant adds to the bank.
    crowding : number
        1 over the density of plants at which each makes half as many.

    Examples
    --------
    >>> weed = wd.Annual(
    ...     carry_over=0.3, establishment={"wheat": 0.1, "osr": 0.014}, fecundity=12, crowding=0.001
    ... )
    >>> round(wd.growth_rate(weed, "wheat, osr").per_cycle, 3)  # 1.5 times 0.468
    0.702
    """

    abundance_name = "seed bank"
    unit = "seeds"
    ranges = {
        "carry_over": SHARE,
        "establishment": SHARE,
        "fecundity": NON_NEGATIVE,
        "crowding": NON_NEGATIVE,
    }
    meanings = {
        "carry_over": ("seeds that last in the soil", "share a year"),
        "establishment": ("seeds that become plants", "share a year"),
        "fecundity": ("seeds added by a lone plant", "per plant"),
        "crowding": ("crowding among plants", "per plant"),
    }
    illustration = {"fecundity": 20, "establishment": 0.1, "carry_over": 0.3, "crowding": 0.001}
    _crowding_only = True
    control_stages = ("seedbank", "early", "established", "late", "fecundity")
    removals = {"seedbank": "seeds"}
    definitions = {
        "P": "establishment * seeds * (1 - kill_early) * (1 - kill_established)",
        "S": "fecundity * P * (1 - kill_late) * (1 - kill_fecundity) / (1 + crowding * P)",
    }
    equations = {"seeds": "carry_over * seeds + S"}
    plant_density = "plants"
    output_equations = {"plants": ("P", "plants"), "new_seeds": ("S", "seeds")}

    def __init__(
        self, *, carry_over: Any, establishment: Any, fecundity: Any, crowding: Any
    ) -> None:
        super().__init__({name: value for name, value in locals().items() if name in self.ranges})

    def violations(self, params: Params) -> Iterable[tuple[Array, str]]:
        total = params["establishment"] + params["carry_over"]
        yield (
            total > 1 + ROUNDING,
            f"establishment + carry_over is {np.max(total):g}, but a seed that becomes a plant has "
            "left the bank, so they sum to at most 1.",
        )
