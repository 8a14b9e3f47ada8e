"""What a tool for the weed itself says to a model that shows it as a survey would."""

from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.notes import UndefinedError


def refuse_quadrats(model: PeriodicModel, tool: str) -> None:
    """The states of a `QuadratModel` are shares of a field, which say nothing to this tool."""
    if model.survey_parameters:
        raise UndefinedError(
            f"{tool} is for the weed itself, but this model follows shares of a field.",
            "Give model.life_cycle in its place, which describes the median year.",
        )
