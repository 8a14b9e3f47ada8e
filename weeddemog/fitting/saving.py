"""Saving and loading the fit of a survey.

A saved fit is a zip file. `fit.json` says what was fitted and names the arrays, each of which is
a `.npy` member that holds only numbers. Nothing in it is ever run.
"""

import dataclasses
import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from weeddemog.core import limits
from weeddemog.core.checks import Array, brief, read_only
from weeddemog.core.errors import InputError, WeeddemogError
from weeddemog.core.files import replacing
from weeddemog.fitting.covariates import Covariate
from weeddemog.fitting.life_cycle import storing
from weeddemog.fitting.life_cycle.result import SeedbankFit
from weeddemog.fitting.ordinal.cells import Cells
from weeddemog.fitting.ordinal.consistency import check_consistent
from weeddemog.fitting.ordinal.estimates import Estimates, PairEstimates
from weeddemog.fitting.ordinal.result import SurveyFit
from weeddemog.models.spatial.model import MEAN_FIELD
from weeddemog.surveys.survey import SIMULATED

FORMAT = 2
"""The newest. A fit is written in the oldest that can hold it: 2 is for a hidden seed bank."""
MOST_BYTES = 2_000_000_000
"""Of a saved fit, once unpacked."""
_MOST_HEADER_BYTES = 50_000_000
_KIND, _HEADER = "weeddemog survey fit", "fit.json"
_COUNTS = ("field", "state", "covariates", "counts", "quadrat_cell", "places")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OverflowError),
    *(ValueError, LookupError, TypeError, AttributeError),
)
"""What reading raises when a file's bytes, or its header's contents, are not as written."""


def save_fit(fit: SurveyFit | SeedbankFit, path: str | os.PathLike[str]) -> Path:
    """Write a fit from `fit_survey` to a file, whole or not at all, and return its path.

    An earlier saved fit is replaced. Any other file is left alone, with an error.
    """
    if not isinstance(fit, SurveyFit | SeedbankFit):
        raise InputError(f"save_fit takes a fit from fit_survey, then a path, not {brief(fit)}.")
    target = _path(path)
    if os.path.lexists(target) and not is_saved_fit(target):
        raise InputError(f"{target} exists and is not a saved fit, so it was not overwritten.")
    arrays: list[Array] = []

    def stored(values: Array) -> int:
        arrays.append(values)
        return len(arrays) - 1

    if isinstance(fit, SeedbankFit):
        header = {"kind": _KIND, "format": 2, **storing.described(fit, stored)}
    else:
        header = {"kind": _KIND, "format": 1, **_described(fit, stored)}
    limits.check("bytes in the fit", sum(values.nbytes for values in arrays), MOST_BYTES)
    with replacing(target) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, default=_plain))
        for number, values in enumerate(arrays):
            member = zipfile.ZipInfo(f"{number}.npy")
            if values.dtype != np.float32:  # draws are noise, which no compressor can shorten
                member.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(member, "w") as file:
                np.lib.format.write_array(file, np.ascontiguousarray(values), (1, 0), False)
    return target


def _described(fit: SurveyFit, stored: Callable[[Array], int]) -> dict[str, Any]:
    """The fit as JSON can hold it, with the number that `stored` gives in place of each array."""
    estimates = fit._estimates
    return {
        "states": fit.states,
        "simulated": bool(fit.simulated),
        "options": fit.options,
        "notes": fit.notes,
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


def load_fit(path: str | os.PathLike[str]) -> SurveyFit | SeedbankFit:
    """Read a fit that `save_fit` wrote. It can do all that the original could."""
    source = _path(path)
    try:
        if source.exists() and not source.is_file():
            raise InputError(f"{source} is not a file, so it is not a saved fit.")
        if not _starts_as_saved(source) and not zipfile.is_zipfile(source):
            empty = "" if source.stat().st_size else ": it is empty"
            raise InputError(f"{source} is not a fit saved by weeddemog{empty}.")
        with zipfile.ZipFile(source) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.check(f"bytes in {source} once unpacked", size, MOST_BYTES)
            return _read(archive, _header(archive, source))
    except WeeddemogError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror or error}.") from None
    except _DAMAGE as error:
        raise InputError(
            f"{source} is a saved fit that is truncated or damaged ({brief(str(error))}). "
            "Copy it again, or fit again."
        ) from None


def is_saved_fit(path: Path) -> bool:
    """Whether `save_fit` wrote this file, even if it has since been cut short."""
    try:
        return path.is_file() and _starts_as_saved(path)
    except OSError:
        return False


def _starts_as_saved(path: Path) -> bool:
    """The header is the first member, is not compressed, and opens with the kind."""
    with path.open("rb") as file:
        start = file.read(100)
    return start.startswith(b"PK") and f'{_HEADER}{{"kind": "{_KIND}"'.encode() in start


def _path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"Give the path of a file, not {brief(path)}.")
    return Path(os.path.expanduser(path))


def _plain(value: Any) -> Any:
    """What `json` cannot write by itself."""
    return dict(value) if isinstance(value, Mapping) else value.tolist()


def _frozen(value: Any) -> Any:
    """JSON's lists as the tuples that they were."""
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _header(archive: zipfile.ZipFile, source: Path) -> Mapping[str, Any]:
    header = None
    if _HEADER in archive.namelist():
        size = archive.getinfo(_HEADER).file_size
        limits.check(f"bytes in the header of {source}", size, _MOST_HEADER_BYTES)
        header = json.loads(archive.read(_HEADER))
    if not isinstance(header, dict) or header.get("kind") != _KIND:
        raise InputError(f"{source} is not a fit saved by weeddemog.")
    if header["format"] > FORMAT:
        raise InputError(
            f"{source} was saved in format {header['format']}, by a newer weeddemog. This one "
            f"reads up to format {FORMAT}: upgrade it."
        )
    return _frozen(header)


def _read(archive: zipfile.ZipFile, header: Mapping[str, Any]) -> SurveyFit | SeedbankFit:
    unread = {member.filename: member for member in archive.infolist()}

    def array(number: int) -> Array:
        with archive.open(unread.pop(f"{number}.npy")) as file:
            np.lib.format.read_magic(file)
            shape, by_column, dtype = np.lib.format.read_array_header_1_0(file)
            if dtype.kind not in "fiub" or by_column:
                raise ValueError("an array holds more than numbers")
            data = file.read()  # what is there, not what the shape claims
        if len(data) != math.prod(shape) * dtype.itemsize:
            raise ValueError("an array is not of its stated size")
        return read_only(np.frombuffer(data, dtype).reshape(shape))

    if header["format"] == 2:
        return storing.restored(header, array)
    return _restored(header, array)


def _restored(header: Mapping[str, Any], array: Callable[[int], Array]) -> SurveyFit:
    """The inverse of `_described`."""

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
        notes=header["notes"],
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
    known = {str(note): note for note in (*fit.caveats, SIMULATED, MEAN_FIELD)}  # saved as text
    return dataclasses.replace(fit, notes=[known.get(note, note) for note in fit.notes])
