"""What a saved fit of format 5 holds: a `SeriesFit`, with its model as data and its counts."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.model.base import FAMILIES, PeriodicModel
from weeddemog.core.model.user_step import is_ours
from weeddemog.core.notes import Note, UndefinedError
from weeddemog.fitting.series.counts import ARRAYS, Counts
from weeddemog.fitting.series.estimation import Estimate
from weeddemog.fitting.series.process import Process, Unknown
from weeddemog.fitting.series.result import SeriesFit
from weeddemog.models.equation import EquationModel
from weeddemog.models.partitioned import Partitioned
from weeddemog.models.stage.model import StageModel

_SETTINGS = ("crops", "counted", "output", "errors", "live")
_INSTEAD = "Write it as an EquationModel, or keep the draws, fit.model.posterior.to_frame()."


def described(fit: SeriesFit, stored: Callable[[Array], int], names: bool) -> dict[str, Any]:
    """The header's entries. `stored` keeps an array, and gives its number."""
    process, counts, found = fit._process, fit._counts, dataclasses.asdict(fit._estimate)
    # Notes on the reading of the table may quote its plots and fields.
    notes = [note for note in fit.caveats if names or note.topic != "reading"]
    arrays = [name for name, value in found.items() if isinstance(value, np.ndarray)]
    return {
        "format": 5,
        "model": _described_model(process.model),
        "settings": {name: getattr(process, name) for name in _SETTINGS},
        "given": [(*cell, value) for cell, value in process.given.items()],
        "unknowns": process.unknowns,
        "counts": {name: stored(getattr(counts, name)) for name in ARRAYS},
        "plots": counts.plots if names else [f"plot {i + 1}" for i in range(len(counts))],
        "arrays": {name: stored(found.pop(name)) for name in arrays},
        "estimate": found,
        "ends": stored(fit._ends),
        "notes": [(note.fact, note.advice, note.topic) for note in notes],
    }


def restored(header: Mapping[str, Any], array: Callable[[int], Array]) -> SeriesFit:
    """The inverse of `described`."""
    process = Process(
        model=_restored_model(header["model"]),
        given={(name, key): value for name, key, value in header["given"]},
        unknowns=tuple(Unknown(*unknown) for unknown in header["unknowns"]),
        **header["settings"],
    )
    counts, arrays = (
        {name: array(number) for name, number in header[part].items()}
        for part in ("counts", "arrays")
    )
    return SeriesFit(
        notes=[Note(*note) for note in header["notes"]],
        _process=process,
        _counts=Counts(**counts, crops=process.crops, plots=header["plots"]),
        _estimate=Estimate(**arrays, **header["estimate"]),  # type: ignore[arg-type]
        _saved_ends=array(header["ends"]),
    )


def _described_model(model: PeriodicModel) -> dict[str, Any]:
    """Its family, and the arguments that build it."""
    kind = type(model)
    if not is_ours(kind):
        fact = f"{kind.__name__} is your own Python class, and a saved fit holds no code."
        raise UndefinedError(fact, _INSTEAD)
    if isinstance(model, StageModel):
        raise UndefinedError("A saved fit cannot hold the periods of a StageModel.", _INSTEAD)
    parameters, loss = dict(model.parameters), {}
    if density := getattr(model, "loss_density", None):
        loss = {"i": parameters.pop("loss_i"), "a": parameters.pop("loss_a"), "density": density}
    if isinstance(model, EquationModel):
        options = {
            "equations": model.equations,
            "outputs": model.definitions,
            "abundance": model.abundance_equation,
            "unit": model.unit,
            "ranges": {n: (model.domain_of(n).lower, model.domain_of(n).upper) for n in parameters},
            "meanings": {n: words for n, words in model.meanings.items() if n in parameters},
            "delayed": model.states,  # they were checked when it was first built
        }
    else:
        options = {}
        for name in inspect.signature(kind).parameters.keys() - kind.ranges.keys():
            options[name] = getattr(model, "states" if name == "layers" else name)
    return {
        "family": next(name for name, family in FAMILIES.items() if family is kind),
        "options": options,
        "parameters": parameters,
        "density_dependent": getattr(model, "density_dependent", None),
        "loss": loss,
        "start": model.default_start,
    }


def _restored_model(saved: Mapping[str, Any]) -> PeriodicModel:
    kind, options, parameters = FAMILIES[saved["family"]], saved["options"], saved["parameters"]
    if kind is EquationModel:
        model = kind(parameters=parameters, **options)
    elif kind is Partitioned:  # `without` may have changed which parameters it has
        model = kind(**kind.illustration | options).with_attributes(
            parameters=parameters, density_dependent=saved["density_dependent"]
        )
    else:
        model = kind(**parameters, **options)
    if saved["loss"]:
        model = model.with_loss_parameters(**saved["loss"])
    return model if saved["start"] is None else model.starting_at(saved["start"])
