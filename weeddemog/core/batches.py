"""Arrays whose last axis is a batch of runs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from weeddemog.core.checks import Array, brief
from weeddemog.core.errors import InputError


def as_state(rows: Any, like: Array) -> Array:
    """Rows that may be numbers or arrays, as one array shaped like the state `like`."""
    if isinstance(rows, np.ndarray) and rows.shape == like.shape:
        return rows
    if isinstance(rows, np.ndarray) and rows.ndim == 1 and len(like) == 1:
        rows = [rows]
    if not isinstance(rows, Sequence | np.ndarray) or len(rows) != len(like):
        raise InputError(
            f"step must return a row for each of the {len(like)} states, not {brief(rows)}. "
            "Name the states in the model's `states`."
        )
    if all(isinstance(row, np.ndarray) and row.shape == like.shape[1:] for row in rows):
        return np.array(rows, dtype=np.result_type(float, *rows))
    return np.array(np.broadcast_arrays(like[0], *rows)[1:], dtype=np.result_type(float, *rows))


def times(matrix: Array, state: Array) -> Array:
    """A batch of matrices times a batch of states."""
    if matrix.shape[-1] == 1:
        return matrix[..., 0] @ state
    return np.einsum("ij...,j...->i...", matrix, state)


def matrix_of(linear_map: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """The matrices, (runs, states, states), of a linear map on states of this shape."""
    columns = [linear_map(np.repeat(unit[:, None], shape[1], axis=1)) for unit in np.eye(shape[0])]
    return np.stack(columns).transpose(2, 1, 0)
