"""The names by which fits know farms, fields and years."""

from collections.abc import Iterable

import pandas as pd


def label_text(value: object) -> str:
    """A farm, a field or a year as text, which is empty if it is not known."""
    if pd.isna(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def anonymous(fields: Iterable[tuple[str, str]]) -> dict[tuple[str, str], tuple[str, str]]:
    """For each (farm, field), one such as ("farm 2", "field 7"), numbered in order of appearance.

    The fields of a farm stay together, since intervals resample whole farms.
    """
    farms = {"": ""}  # one that is not known stays so
    numbered: dict[tuple[str, str], tuple[str, str]] = {}
    for farm, field in dict.fromkeys(fields):
        farms.setdefault(farm, f"farm {len(farms)}")
        numbered[farm, field] = farms[farm], f"field {len(numbered) + 1}"
    return numbered
