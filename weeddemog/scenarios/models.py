"""The `[model]` tables of a scenario file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from weeddemog.core.arrays import FrozenMap
from weeddemog.core.checks import choose, listing
from weeddemog.core.model.base import FAMILIES, PeriodicModel
from weeddemog.core.notes import InputError, Note
from weeddemog.core.parameters.table import declared_meanings
from weeddemog.equations.crop_loss import CropLossModel
from weeddemog.fitting.fit_survey import AnySurveyFit
from weeddemog.fitting.forecasting.caveats import FORGETFUL
from weeddemog.fitting.saving import load_fit
from weeddemog.models.density import DensityStructured
from weeddemog.models.equation import EquationModel
from weeddemog.models.partitioned import Partitioned
from weeddemog.models.stage.model import StageModel
from weeddemog.models.stage.read_matrices import read_matrices
from weeddemog.models.survey_model import SurveyModel
from weeddemog.scenarios import settings


def read_models(
    document: Mapping[str, Any], folder: Path, usual_start: Any
) -> tuple[dict[str, PeriodicModel], dict[str, Any], dict[str, ChangedFit]]:
    """The models by name, the sources of their values, and any saved fits behind them."""
    if ("model" in document) == ("models" in document):
        raise InputError("A scenario has either one [model] table, or [models.NAME] tables.")
    alone = "model" in document
    given = {"model": document["model"]} if alone else settings.table("models", document["models"])
    if not given:
        raise InputError("[models] is empty.")
    specs: dict[str, dict[str, Any]] = {}
    models, sources, fits = {}, {}, {}
    for name, raw in given.items():
        with settings.located("[model]" if alone else f"[models.{name}]"):
            specs[name] = _inherited(settings.table("a model", raw), specs)
            spec = dict(specs[name])
            noted = settings.table("sources", spec.pop("sources", {}))
            meanings = settings.table("meanings", spec.pop("meanings", {}))
            start = spec.pop("start", usual_start)
            model = _build(spec, folder)
            if isinstance(model, ChangedFit):
                fits[name], model = model, model.model
            if meanings:
                model = model.with_attributes(
                    meanings=declared_meanings(meanings, model.parameters)
                )
            settings.table("sources", noted, [*model.parameters, *spec.get("parameters", ())])
            sources[name] = FrozenMap(
                (key, _source(key, given, model)) for key, given in noted.items()
            )
            models[name] = model if start is None else model.starting_at(start)
    return models, sources, fits


def _source(parameter: str, given: Any, model: PeriodicModel) -> str | Mapping[str, str]:
    what = f"sources.{parameter}"
    if not isinstance(given, Mapping):
        return settings.text(what, given)
    by_crop = settings.table(what, given, model.crops)
    return FrozenMap((crop, settings.text(what, text)) for crop, text in by_crop.items())


def _inherited(spec: dict[str, Any], earlier: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """A model with what it takes from the earlier one that it is `like`."""
    if "like" not in spec:
        return spec
    base = earlier[choose("model", spec.pop("like"), earlier, "above this one, for like")]
    tables = ("parameters", "meanings", "sources")
    own = {key: settings.table(key, spec.get(key, {})) for key in tables}
    kept = {k: v for k, v in base.get("sources", {}).items() if k not in own["parameters"]}
    merged = {key: base.get(key, {}) | own[key] for key in ("parameters", "meanings")}
    return base | spec | merged | {"sources": kept | own["sources"]}


def _build(spec: Mapping[str, Any], folder: Path) -> PeriodicModel | ChangedFit:
    """The model, or the saved fit, that a table describes. Paths are relative to `folder`."""
    given = dict(spec)
    if "family" not in given and "fit" not in given:
        raise InputError(f"Give a family ({listing(FAMILIES)}), or fit, the path of a saved fit.")
    family = choose("family", given.pop("family", "density_structured"), FAMILIES)
    parameters = settings.table("parameters", given.pop("parameters", {}))
    values = {name: settings.value(name, value) for name, value in parameters.items()}
    for key in ("fit", "file"):
        if key in given:
            given[key] = folder / Path(settings.text(key, given[key])).expanduser()
    loss = given.pop("yield_loss", None)
    model = _OWN_READERS.get(family, partial(_declared, FAMILIES[family]))(given, values)
    if loss is None:
        return model
    loss = {k: settings.values_within(k, v) for k, v in settings.table("yield_loss", loss).items()}
    if isinstance(model, ChangedFit):
        return ChangedFit(model.fit, model.values, loss)
    if not isinstance(model, CropLossModel | SurveyModel):
        raise InputError(f"A {family} model has no plant density, so it takes no yield_loss.")
    return settings.call("yield_loss", model.with_yield_loss, loss)


def _declared(family: type[PeriodicModel], options: dict[str, Any], values: dict[str, Any]) -> Any:
    """A family whose parameters are the arguments that have `ranges`. The rest are options."""
    taken = settings.keywords(family)
    parameters = [name for name in taken if name in family.ranges]
    for name in options.keys() & parameters:
        raise InputError(f"{name} is a parameter, so it goes in the model's parameters.")
    keys = ["family", "parameters", "meanings", "yield_loss"]
    keys += [key for key in taken if key not in parameters]
    settings.table("the model", options, keys)
    settings.table("parameters", values, parameters)
    return settings.call("The model's parameters", family, options | values)


def _partitioned(options: dict[str, Any], values: dict[str, Any]) -> PeriodicModel:
    off = options.pop("without", None)
    model = _declared(Partitioned, options, values)
    if isinstance(off, Mapping):
        return model.without(**{name: settings.value(name, value) for name, value in off.items()})
    return model if off is None else model.without(*settings.array("without", off))


def _equations(options: dict[str, Any], values: dict[str, Any]) -> PeriodicModel:
    return settings.call("the model", EquationModel, options | {"parameters": values})


def _stage(options: dict[str, Any], values: dict[str, Any]) -> PeriodicModel:
    if "file" in options:
        options["source"] = options.pop("file")
        return settings.call("the model", read_matrices, options).replace(values)
    for key in options.keys() & {"matrices", "periods"}:
        options[key] = settings.value(key, options[key])
    if "matrices" in options:
        return settings.call("the model", StageModel.from_matrices, options).replace(values)
    return settings.call("the model", StageModel, options | {"parameters": values})


def _density_structured(options: dict[str, Any], values: dict[str, Any]) -> Any:
    if "fit" in options:
        fit = load_fit(settings.table("a model from a saved fit", options, ["fit"])["fit"])
        return ChangedFit(fit, values)
    matrices = settings.value("matrices", options.get("matrices"))
    if isinstance(matrices, Mapping):
        options["matrices"] = {
            (crop, following): matrix
            for crop, row in matrices.items()
            for following, matrix in settings.table(f"matrices.{crop}, by next crop,", row).items()
        }
    elif matrices is not None:
        options["matrices"] = matrices
    return settings.call("the model", DensityStructured.from_matrices, options).replace(values)


class ChangedFit:
    """A saved fit whose model has some parameters replaced, and any `loss` of yield."""

    def __init__(
        self, fit: AnySurveyFit, values: Mapping[str, Any], loss: Mapping[str, Any] | None = None
    ) -> None:
        self.fit, self.values, self.loss = fit, values, loss
        self.model: PeriodicModel = fit.model.replace(values) if values else fit.model
        if loss is not None and isinstance(self.model, SurveyModel):
            self.model = settings.call("yield_loss", self.model.with_yield_loss, loss)

    @property
    def notes(self) -> list[str]:
        """The fit's notes, and for a first-order model that it forgets."""
        notes = [note for note in self.fit.notes if not Note.of(note).about]
        if len(notes) < len(self.fit.notes):
            notes += self.fit.caveats  # unlike stored ones, these can be narrowed to some crops
        if isinstance(self.model, DensityStructured):
            notes.append(FORGETFUL)
        return notes

    @property
    def caveats(self) -> Sequence[Note]:
        """The fit's own."""
        return self.fit.caveats


_OWN_READERS: dict[str, Callable[..., PeriodicModel | ChangedFit]] = {
    "partitioned": _partitioned,
    "stage": _stage,
    "density_structured": _density_structured,
    "equations": _equations,
}
"""For the families that take more than parameters and plain options."""
