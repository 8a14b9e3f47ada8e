"""The section that lists a model's parameters, with their meanings and sources."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from weeddemog.core.glossary import meaning_of
from weeddemog.core.model.base import PeriodicModel
from weeddemog.core.parameters.domains import entry_name
from weeddemog.core.parameters.values import Key, described, is_uncertain, key_label
from weeddemog.core.wording import figures
from weeddemog.figures.matrices import transition_matrices
from weeddemog.models.density import DensityStructured
from weeddemog.report.output.document import Section, Table, picture, titled

_MOST_LISTED = 8
"""The entries of a longer vector are left to the CSV file."""


def parameters_section(model: PeriodicModel, sources: Mapping[str, Any], name: str) -> Section:
    """The page has a row for each parameter, and the file one for each entry in each crop."""
    rows, entries = [], []
    for parameter, key, crop, value in _values(model):
        source, meant = _source(sources.get(parameter, ""), key), meaning_of(model, parameter)
        mean, given = (
            model.parameter_table.means[parameter, key][..., 0],
            described(value).strip("<>"),
        )
        is_short = mean.ndim == 1 and len(mean) <= _MOST_LISTED and not is_uncertain(value)
        text = ", ".join(map(figures, mean)) if is_short else given
        rows.append((str(meant), f"{crop}: {text}" if crop else text, meant.unit, source))
        for index in np.ndindex(mean.shape):
            entry = entry_name(parameter, index)
            words = meaning_of(model, entry)
            entries.append(
                (entry, crop or "all", given, source, mean[index], words.meaning, words.unit)
            )
    section = Section(titled("Parameters", name))
    if rows:
        columns = ["parameter", "crop", "value", "source", "mean", "meaning", "unit"]
        whole = pd.DataFrame(entries, columns=columns)
        section.tables.append(Table(whole, section.title, _crops_joined(rows)))
    if isinstance(model, DensityStructured):
        description = "The mean transition matrix of each pair of crops."
        section.pictures.append(picture(partial(transition_matrices, model), description))
    return section


def _values(model: PeriodicModel) -> Iterator[tuple[str, Key, str, Any]]:
    """Each value in use, after its parameter, its key, and its crop in words if it has one."""
    for (parameter, key), value in model.parameter_table.values.items():
        given = model.parameters[parameter]
        if key or not isinstance(given, Mapping):
            yield parameter, key, key_label(key), value
        elif not (model.crops and set(model.crops) <= set(given)):
            yield parameter, key, "others", value


def _source(source: str | Mapping[Key, str], key: Key) -> str:
    if isinstance(source, str):
        return source
    if key:
        return source.get(key, "")
    return "; ".join(f"{crop}: {text}" for crop, text in source.items())


def _crops_joined(rows: list[tuple[str, str, str, str]]) -> pd.DataFrame:
    """One row for all the crops that share a source, and no empty column."""
    table = pd.DataFrame(rows, columns=["parameter", "value", "unit", "source"])
    groups = table.groupby(["parameter", "unit", "source"], sort=False, as_index=False)
    return groups.agg("; ".join)[[name for name in table if table[name].any()]]
