"""Crop yield loss as an output, by Cousens' (1985) hyperbola in the weed's density D.

loss = i D / (1 + i D / a)        in percent of the weed-free yield
"""

from collections.abc import Callable
from typing import Any, Self

from weeddemog.core.arrays import FrozenMap
from weeddemog.core.checks import listing
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import InputError
from weeddemog.core.parameters.domains import NON_NEGATIVE, Domain
from weeddemog.core.parameters.domains import YIELD_LOSS as YIELD_LOSS
from weeddemog.core.parameters.table import Declared
from weeddemog.core.parameters.values import Params
from weeddemog.equations.equations import equation_texts

LOSS_RANGES = FrozenMap({"loss_i": NON_NEGATIVE, "loss_a": Domain(0, 100, open_below=True)})


def loss_text(density: str) -> str:
    """The hyperbola as an equation."""
    return f"loss_i * ({density}) / (1 + loss_i * ({density}) / loss_a)"


class CropLossModel(PeriodicModel):
    """A model that can be given the output `yield_loss`."""

    meanings: Declared = FrozenMap(
        {
            "loss_i": ("yield lost to each weed at low density", "%"),
            "loss_a": ("most yield that can be lost", "%"),
        }
    )
    loss_density: str | None = None
    """The density that the crop suffers from, as text, once there is a yield loss."""

    with_yield_loss: Callable[..., Self]
    """Each family has its own, which says what the density is."""

    def unit_of(self, output: str) -> str:
        return "%" if output == YIELD_LOSS and self.loss_density else super().unit_of(output)

    def domain_of(self, name: str) -> Domain:
        if self.loss_density and name in LOSS_RANGES:
            return LOSS_RANGES[name]
        return super().domain_of(name)

    def loss_parameters(self) -> tuple[str, ...] | None:
        return ("loss_i",) if self.loss_density else super().loss_parameters()

    def seal(self) -> None:
        super().seal()
        if self.loss_density:
            for where, params in self.parameter_table.each_year():
                _refuse_share(where, params)

    def with_loss_parameters(self, i: Any, a: Any, density: Any, **attributes: Any) -> Self:
        """The copy that `with_yield_loss` returns."""
        if density is None:
            raise InputError(
                f"This {type(self).__name__} does not say what its plant density is. Give "
                f"density=, one of {listing(self.output_names[1:])}, or an expression such as "
                f"'0.1 * {self.states[0]}'."
            )
        taken = {YIELD_LOSS, *LOSS_RANGES} & {*self.parameters, *self.output_names}
        if taken and not self.loss_density:
            raise InputError(f"The model has its own {listing(sorted(taken))}: rename that first.")
        return self.with_attributes(
            parameters={**self.parameters, "loss_i": i, "loss_a": a},
            loss_density=equation_texts("density", {"density": density})["density"],
            **attributes,
        )


def _refuse_share(where: str, params: Params) -> None:
    if (most := params["loss_a"][0]) <= 1 and params["loss_i"][0] > 0:
        raise InputError(
            f"a is in percent, so at most {most:g}% of the yield would be lost{where}.",
            f"For {100 * most:g}%, write a={100 * most:g}. For no loss, write i=0.",
            "share for percentage",
        )
