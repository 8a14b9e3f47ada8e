"""What a saved `SurveyFit` holds, as plain values and numbered arrays."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from weeddemog.core.arrays import Array
from weeddemog.core.notes import Note
from weeddemog.fitting.covariates import Covariate
from weeddemog.fitting.ordinal.cells import Cells
from weeddemog.fitting.ordinal.estimates import Estimates, PairEstimates
from weeddemog.fitting.ordinal.result import SurveyFit
from weeddemog.surveys.survey import SIMULATED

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
        notes=(),
        _estimates=Estimates(
            pairs,
            arrays(header["shared"]),
            array(header["shared_summary"]),
            array(header["diverging"]),
        ),
        _covariates=tuple(Covariate(**covariate) for covariate in header["covariates"]),
        _left_out=header["left_out"],
    )
    return dataclasses.replace(fit, notes=_notes_restored(header, fit))


def _note_described(note: Note) -> dict[str, Any]:
    kind = {"topic": note.topic, "about": sorted(note.about, key=str), "serious": note.serious}
    return {"fact": note.fact, "advice": note.advice, **kind}


def _notes_restored(header: Mapping[str, Any], fit: SurveyFit) -> list[Note]:
    if header["format"] > 1:
        return [Note(**stored) for stored in header["notes"]]
    # Format 1 holds only the text, but a scenario picks notes by topic and by their crop pairs.
    known = {str(note): note for note in (*fit.caveats, SIMULATED)}
    return [Note.of(known.get(text, text)) for text in header["notes"]]
