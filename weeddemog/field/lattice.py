"""From the coordinates of a field's quadrats to their rows and columns.

Coordinates may be indices or distances, with any origin. Where they are not exact, the lattice's
direction and spacing are first guessed from near neighbours, and then refitted by least squares to
a region that grows from the middle of the field. A lattice that fits badly is never used.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.checks import brief, numbers
from weeddemog.core.notes import InputError
from weeddemog.field.grid import EIGHT, Grid

MOST_OFFSET = 0.45
"""How far from its place, as a share of the spacing, any quadrat may lie."""
MOST_SCATTER = 0.17
"""The root mean square of those offsets. Points thrown at random give 0.29."""
_FOUR = np.array([[0.0, 1, 0], [1, 0, 1], [0, 1, 0]])
_MOST_SIDE = 1e8  # steps across a field
_MOST_COORDINATE = 1e100  # beyond which squared distances may overflow
_EXACT = 1e-4  # of a step: what rounding leaves in coordinates that were written exactly
_MOST_REFIT = 0.3  # of a step: a first guess that needs more has found the wrong neighbours
_MOST_SKEW = 0.05  # the cosine of the angle between the axes, 3 degrees from square
_MOST_SPACING_ERROR = 0.1  # as a share of the spacing that the user gave
_MOST_CHANCE = 1e-5  # that points thrown at random would fit as well

Spacing = tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Lattice:
    """The `index` of each quadrat along two axes. The rows of `basis` are a step along each."""

    index: Array
    basis: Array

    @property
    def spacing(self) -> Array:
        """The distance between neighbours along each axis."""
        return np.hypot(*self.basis.T)

    @property
    def degrees(self) -> float:
        """How far the first axis is turned from x."""
        return float(np.degrees(np.arctan2(self.basis[0, 1], self.basis[0, 0])))

    def grid(self, outline: Array | None = None) -> Grid:
        """The quadrats as a grid. The points of `outline` say which is its long axis."""
        upright = False
        if outline is not None:
            steps = np.ptp((outline - outline[0]) @ np.linalg.inv(self.basis), axis=0)
            width, height = (np.rint(steps) + 1) * self.spacing
            upright = bool(height - width > 0.4 * self.spacing.min())
        return Grid.around(-self.index[:, 1], self.index[:, 0], upright)


def checked_spacing(given: Any) -> Spacing:
    """`spacing=`, as distances along x and y."""
    if given is None:
        return None
    values = numbers("spacing", given)
    if values.shape not in ((), (2,)) or values.min() <= 0:
        raise InputError(
            f"spacing is the distance between neighbouring quadrats, or one for x and one for y, "
            f"not {brief(given)}."
        )
    return float(values.flat[0]), float(values.flat[-1])


def find_lattice(points: Array, spacing: Spacing = None) -> Lattice | None:
    """The lattice on which rows of x and y lie, or None if there is no clear one."""
    if np.abs(points).max() > _MOST_COORDINATE:
        return None
    return _exact(points, spacing) or _fitted(points, spacing)


def _exact(points: Array, spacing: Spacing) -> Lattice | None:
    gaps = np.array([np.diff(np.unique(axis)).min(initial=np.inf) for axis in points.T])
    indices = gaps.min() == 1 and not (points % 1).any()
    if spacing is not None:
        gaps = np.array(spacing)
    elif indices or np.isinf(gaps).all():
        gaps = np.ones(2)
    gaps[np.isinf(gaps)] = gaps.min()
    if (np.ptp(points, axis=0) > _MOST_SIDE * gaps).any():
        return None
    steps = (points - points.min(axis=0)) / gaps
    if np.abs(steps - np.rint(steps)).max() > _EXACT:
        return None
    found = Lattice(np.rint(steps).astype(np.int64), np.diag(gaps))
    if spacing is not None:
        return found
    # Jitter that was rounded also lies on a lattice, but on one so fine that nothing touches.
    sound = _touching(found, EIGHT) if indices else _is_filled(found)
    return found if sound or len(points) == 1 else None


def _touching(lattice: Lattice, weights: Array, share: float = 0.5) -> bool:
    return bool((lattice.grid().links(weights).sum(axis=1) > 0).mean() >= share)


def _is_filled(lattice: Lattice) -> bool:
    """Whether quadrats lie side by side along each axis on which they have any extent."""
    along = _FOUR * [[0], [1], [0]]
    spans = np.ptp(lattice.index, axis=0) > 0
    each = all(_touching(lattice, w, 0.25) for w in np.array([along, along.T])[spans])
    return each and _touching(lattice, _FOUR)


def _fitted(points: Array, spacing: Spacing) -> Lattice | None:
    distinct = np.unique(points, axis=0)
    if len(distinct) < 2 or (basis := _first_guess(distinct, spacing)) is None:
        return None
    middle = points[np.hypot(*(points - np.median(points, axis=0)).T).argmin()]
    steps = (points - middle) @ np.linalg.inv(basis)
    distance = np.hypot(*steps.T)
    if not distance.max() < _MOST_SIDE:
        return None
    radius = 2.5
    phase = np.angle(np.exp(2j * np.pi * steps[distance < radius]).mean(axis=0)) / (2 * np.pi)
    # `change` takes an index, and a 1, to `steps`. The guess counts a little, for a single row.
    change, last_rounds = np.vstack([np.eye(2), phase]), 3
    while last_rounds:
        near = steps[distance < radius]
        index = np.rint((near - change[2]) @ np.linalg.inv(change[:2]))
        design = np.column_stack([index, np.ones(len(near))])
        prior = np.diag([1.0, 1.0, 0.0]) * (10 if radius < distance.max() else 0.1)
        change = np.linalg.solve(design.T @ design + prior, design.T @ near + prior[:, :2])
        if np.abs(change[:2] - np.eye(2)).max() > _MOST_REFIT:
            return None
        last_rounds -= len(near) == len(points)
        radius *= 1.4
    places = (steps - change[2]) @ np.linalg.inv(change[:2])
    found = Lattice(np.rint(places).astype(np.int64), change[:2] @ basis)
    return found if _is_sound(found, np.abs(places - found.index), spacing) else None


def _is_sound(lattice: Lattice, offsets: Array, spacing: Spacing) -> bool:
    skew = abs(lattice.basis[0] @ lattice.basis[1]) / lattice.spacing.prod()
    scatter = np.sqrt((offsets**2).mean(axis=0)).max()
    if offsets.max() > MOST_OFFSET or scatter > MOST_SCATTER:
        return False
    if skew > _MOST_SKEW + 2 * scatter / np.sqrt(len(offsets)):
        return False
    if spacing is not None:
        return bool(np.abs(lattice.spacing / spacing - 1).max() < _MOST_SPACING_ERROR)
    # A few points lie near some lattice by chance, since it has six numbers to adjust.
    chance = (12 * (offsets**2).mean()) ** (max(offsets.size - 6, 1) / 2)
    return bool(chance < _MOST_CHANCE) and _is_filled(lattice)


def _first_guess(points: Array, spacing: Spacing) -> Array | None:
    """A step along each axis, from the directions and distances to near neighbours."""
    from scipy.spatial import KDTree

    sample = points[:: 1 + len(points) // 2000]
    nearest = KDTree(points).query(sample, min(len(points), 17))[1][:, 1:]
    gaps = (points[nearest] - sample[:, None]) @ [1, 1j]  # as complex numbers
    close = gaps[np.abs(gaps) < 1.3 * np.median(np.abs(gaps[:, 0]))]
    if not len(close):
        return None
    # Four times the angle is the same for all four directions along a square lattice.
    turn = np.exp(0.25j * np.angle(np.exp(4j * np.angle(close)).sum()))
    if spacing is None:
        lengths = np.array([_step_length(gaps / turn / way) for way in (1, 1j)])
        if np.isinf(lengths).all():
            return None
        lengths[np.isinf(lengths)] = lengths.min()
    else:
        lengths = np.array(spacing)
    return lengths[:, None] * np.array([[turn.real, turn.imag], [-turn.imag, turn.real]])


def _step_length(gaps: Array) -> float:
    """The usual distance to the next point along the real axis, or inf if there is none."""
    aside = np.abs(gaps.imag) < np.minimum(0.45 * np.abs(gaps.real), np.median(np.abs(gaps[:, 0])))
    steps = np.concatenate(
        [np.where(aside & (way * gaps.real > 0), way * gaps.real, np.inf).min(1) for way in (1, -1)]
    )
    steps = steps[np.isfinite(steps)]
    if not len(steps):
        return np.inf
    # Steps over a hole are twice as long, or more.
    return float(np.median(steps[steps < 1.6 * np.quantile(steps, 0.3)]))
