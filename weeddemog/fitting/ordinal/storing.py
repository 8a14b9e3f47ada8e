"""What a saved `SurveyFit` holds, and checks that the parts read from a file belong together."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import MOST_DENSITY_STATES, check_limit
from weeddemog.core.notes import Note, WeeddemogError
from weeddemog.fitting.covariates import Covariate, column_names
from weeddemog.fitting.ordinal.cells import Cells
from weeddemog.fitting.ordinal.estimates import SUMMARY, Estimates, PairEstimates
from weeddemog.fitting.ordinal.priors import DEFAULTS
from weeddemog.fitting.ordinal.result import SurveyFit

_COUNTS = ("field", "state", "covariates", "counts", "quadrat_cell", "places")


def described(fit: SurveyFit, stored: Callable[[Array], int]) -> dict[str, Any]:
    """The fit as JSON can hold it, with the number that `stored` gives in place of each array."""
    estimates = fit._estimates
    return {
        "states": fit.states,
        "simulated": bool(fit.simulated),
        "options": fit.options,
        "notes": [_note_described(Note.of(note)) for note in fit.notes],
        "covariates": [{"name": c.name, "levels": c.levels} for c in fit._covariates],
        "left_out": fit._left_out,
        "shared": {name: stored(values) for name, values in estimates.shared.items()},
        "shared_summary": stored(estimates.shared_summary),
        "diverging": stored(estimates.diverging),
        "pairs": [
            {
                "pair": pair.cells.pair,
                "field_years": pair.cells.field_years,
                "cells": {name: stored(getattr(pair.cells, name)) for name in _COUNTS},
                "draws": {name: stored(values) for name, values in pair.draws.items()},
                "summary": stored(pair.summary),
                "quality": pair.quality,
            }
            for pair in estimates.pairs
        ],
    }


def restored(header: Mapping[str, Any], array: Callable[[int], Array]) -> SurveyFit:
    """The inverse of `described`."""

    def arrays(numbers: Mapping[str, int]) -> dict[str, Array]:
        return {name: array(number) for name, number in numbers.items()}

    pairs = tuple(
        PairEstimates(
            Cells(pair=pair["pair"], field_years=pair["field_years"], **arrays(pair["cells"])),
            arrays(pair["draws"]),
            array(pair["summary"]),
            pair["quality"],
        )
        for pair in header["pairs"]
    )
    fit = SurveyFit(
        states=header["states"],
        simulated=header["simulated"],
        options=header["options"],
        notes=[_note_restored(note, header["format"]) for note in header["notes"]],
        _estimates=Estimates(
            pairs,
            arrays(header["shared"]),
            array(header["shared_summary"]),
            array(header["diverging"]),
        ),
        _covariates=tuple(Covariate(**covariate) for covariate in header["covariates"]),
        _left_out=header["left_out"],
    )
    check_consistent(fit)
    return fit


def _note_described(note: Note) -> dict[str, Any]:
    kind = {"topic": note.topic, "about": sorted(note.about, key=str), "serious": note.serious}
    return {"fact": note.fact, "advice": note.advice, **kind}


def _note_restored(stored: Any, version: int) -> Note:
    """Format 1 holds only the text."""
    return Note(stored) if version == 1 else Note(**stored)


def check_consistent(fit: SurveyFit) -> None:
    """Raise `ValueError`, or whatever using it would, unless the fit is whole."""
    options, estimates = fit.options, fit._estimates
    check_limit("density states", len(fit.states), MOST_DENSITY_STATES)
    texts = [*fit.states, *fit.notes, *column_names(fit._covariates)]
    _require(all(isinstance(text, str) for text in texts), "a name is not text")
    _require(isinstance(fit.simulated, bool), "it does not say whether it is simulated")
    _require(options["model"] in DEFAULTS and options["method"] in SUMMARY, "an unknown model")
    _require(0 < len(set(fit.pairs)) == len(fit.pairs), "crop pairs are missing or repeated")
    if options["method"] == "nuts":
        chains = options["chains"]
        _require(chains > 0 and estimates.size % chains == 0, "the chains are uneven")
        _require(set(DEFAULTS[options["model"]]) <= set(options["priors"]), "priors are missing")
    else:
        _require(np.isfinite(fit.aic), "the likelihood is not finite")
    try:
        for pair in estimates.pairs:
            _check_cells(fit, pair)
            _check_places(fit, pair)
            _check_draws(fit, pair)
        repr(fit), fit.left_out, fit.to_frame(), fit.diagnostics()
        fit.new_field_model(fields=1, seed=0)
    except WeeddemogError as error:
        raise ValueError(str(error)) from None


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _check_cells(fit: SurveyFit, pair: PairEstimates) -> None:
    cells, rows = pair.cells, len(pair.cells.field)
    whole = cells.field, cells.state, cells.counts, cells.quadrat_cell
    _require(
        all(array.dtype.kind == "i" and array.min() >= 0 for array in whole)
        and cells.field.shape == cells.state.shape == (rows,)
        and cells.counts.shape == (rows, len(fit.states))
        and cells.covariates.shape == (rows, len(column_names(fit._covariates)))
        and np.isfinite(cells.covariates).all()
        and cells.state.max() < cells.states
        and (np.diff(cells.field) >= 0).all()
        and np.array_equal(np.unique(cells.field), np.arange(len(cells.labels)))
        and cells.quadrat_cell.max() < np.count_nonzero(cells.counts)
        and np.array_equal(np.bincount(cells.quadrat_cell), cells.counts[cells.counts > 0]),
        "the counts do not match",
    )


def _check_places(fit: SurveyFit, pair: PairEstimates) -> None:
    cells = pair.cells
    shape = (cells.quadrats if fit._spatial else 0, 2)
    _require(cells.places.shape == shape and cells.places.dtype.kind == "i", "no maps match")
    if fit._spatial:
        field = cells.field[np.nonzero(cells.counts)[0][cells.quadrat_cell]]
        distinct = len(np.unique(np.column_stack([field, cells.places]), axis=0))
        _require(distinct == cells.quadrats and (np.diff(field) >= 0).all(), "the maps overlap")


def _check_draws(fit: SurveyFit, pair: PairEstimates) -> None:
    model, size = fit.options["model"], fit._estimates.size
    fields, states = len(pair.cells.field_years), len(fit.states)
    shapes: dict[str, tuple[int, ...]] = {
        "beta": (states,),
        "effect": pair.cells.covariates.shape[1:],
    }
    cuts = "cutpoint" if model in ("I", "II", "III") else "field_cutpoint"
    shapes[cuts] = (states - 1,) if cuts == "cutpoint" else (fields, states - 1)
    if model in ("II", "III", "V"):
        shapes["gamma"] = (fields, states) if model == "III" else (fields,)
        shapes["tau"] = shapes["gamma"][1:]
    draws = fit._estimates.draws(pair)
    _require(
        all(len(values) == size and np.isfinite(values).all() for values in draws.values())
        and all(draws[name].shape[1:] == shape for name, shape in shapes.items())
        and not ({"cutpoint", "gamma"} & set(draws)) - set(shapes)
        and (np.diff(draws[cuts]) >= 0).all(),
        "the draws do not match",
    )
