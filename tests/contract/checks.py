"""What every result must offer."""

import dataclasses
import io

import pandas as pd
import pytest


def check_result(result):
    frame = result.to_frame()
    assert isinstance(frame, pd.DataFrame)
    assert len(frame)
    assert frame.columns.is_unique
    del frame[frame.columns[0]]
    assert result.to_frame().shape != frame.shape, "the table must be a copy"
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.notes = ()
    assert "object at 0x" not in repr(result)
    assert result._repr_html_().startswith("<div>")
    ax = result.plot()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert ax.has_data()
    ax.figure.savefig(io.BytesIO(), format="raw", dpi=30)
