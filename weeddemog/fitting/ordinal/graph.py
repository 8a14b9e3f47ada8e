"""Priors, written as a graph of nodes that one compiled kernel evaluates.

A hierarchical parameter x ~ N(mean, sd) is easy to sample directly when its data are strong, and
as (x - mean) / sd when they are weak; a survey has both kinds. So each is sampled as the z in

    x = centre + spread z,   1 / spread^2 = 1 / sd^2 + precision,
                             centre = spread^2 (mean / sd^2 + pull),

where `precision` and `pull` describe a normal curve fitted to that parameter's likelihood. This
is a change of variables: a poor curve slows the sampler, but leaves the posterior as it is.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from weeddemog.core.arrays import Array

CONSTANT, ADD, PRODUCT, EXP, POWER = range(5)
"""The operations that give a node's value from those of others."""
NORMAL, POSITIVE, MOSTLY_POSITIVE, SCALE, CORRELATION, UNSEEN = range(5, 11)
"""Those that add to the prior. Each has a method of `Graph`, which says what it is."""
_RANDOM = (NORMAL, POSITIVE, MOSTLY_POSITIVE, SCALE, CORRELATION)
ZERO, ONE = np.array(0), np.array(1)
"""The nodes that hold 0 and 1."""


class Graph:
    """Each method takes arrays of node numbers, broadcasts them, and returns the new nodes.

    Random nodes that one call makes must be independent given all other nodes.
    """

    def __init__(self) -> None:
        self.size = 0
        self.dimensions = 0
        self._blocks: list[tuple[int, int, int]] = []
        self._links: list[Array] = []
        self._weights: list[Array] = []
        self.constant([0.0, 1.0])

    def constant(self, value: ArrayLike) -> Array:
        """Fixed values."""
        return self._block(CONSTANT, weight=value)

    def add(self, a: Array, b: Array, weight: ArrayLike = 1.0) -> Array:
        """a + weight * b."""
        return self._block(ADD, a, b, weight=weight)

    def product(self, a: Array, b: Array) -> Array:
        """a * b."""
        return self._block(PRODUCT, a, b)

    def exp(self, a: Array) -> Array:
        """The exponential of a."""
        return self._block(EXP, a)

    def power(self, a: Array, exponent: float) -> Array:
        """A power of a, which is positive."""
        return self._block(POWER, a, weight=exponent)

    def normal(self, mean: Array, sd: Array, offset: Array | None = None) -> Array:
        """Normal variables. Give `offset` if the data pin down x - offset better than x."""
        if offset is None:
            return self._block(NORMAL, mean, sd)
        return self.add(self.normal(self.add(mean, offset, weight=-1), sd), offset)

    def fixed_normal(self, prior: tuple[float, float], size: int | tuple[()] = ()) -> Array:
        """Normal variables with a given mean and standard deviation."""
        mean, sd = self.constant(prior)
        return self.normal(np.full(size, mean), sd)

    def positive(self, mean: Array, sd: Array) -> Array:
        """Positive variables with a normal density, which is not renormalised."""
        return self._block(POSITIVE, mean, sd)

    def mean_of_positive(self, prior: tuple[float, float], sd: Array) -> Array:
        """A normal variable that serves as the mean of `positive` ones with this `sd`.

        Its posterior has a wall near 0 as thin as `sd`, so it is sampled as the z in
        exp(z) - exp(-z) (sd / 4)^2: a logarithm that turns linear there.
        """
        return self._block(MOSTLY_POSITIVE, sd, self.constant(prior[0]), prior[1])

    def unseen_positive(self, mean: Array, sd: Array, count: int) -> None:
        """What is left of `count` variables of `positive` once they are integrated out."""
        if count:
            self._block(UNSEEN, mean, sd, weight=count)

    def half_cauchy(self, scale: float, size: int | tuple[()] = ()) -> Array:
        """Standard deviations."""
        return self._block(SCALE, weight=np.full(size, scale))

    def correlation(self, shape: ArrayLike) -> Array:
        """Variables r for which (r + 1) / 2 is Beta(shape, shape)."""
        return self._block(CORRELATION, weight=shape)

    def arrays(self) -> tuple[Array, Array, Array]:
        """The blocks, and each node's links and two constants, as the kernel takes them."""
        weights = np.concatenate(self._weights)
        return (
            np.array(self._blocks, dtype=np.uint64),
            np.concatenate(self._links).astype(np.uint32),
            np.array([weights, np.zeros_like(weights)]),
        )

    def blocks(self, *operations: int) -> Iterator[slice]:
        """The nodes of each block that has one of these operations."""
        return (slice(first, stop) for op, first, stop in self._blocks if op in operations)

    def random_nodes(self) -> Array:
        """The node of each free coordinate."""
        blocks = self.blocks(*_RANDOM)
        return np.concatenate([np.arange(block.start, block.stop) for block in blocks])

    def _block(self, op: int, a: Array = ZERO, b: Array = ZERO, weight: ArrayLike = 1.0) -> Array:
        """New nodes, each linked to its `a` and `b`, and if it is random to a free coordinate."""
        a, b, weights = np.broadcast_arrays(a, b, weight)
        coordinates = self.dimensions + np.arange(a.size)
        if op in _RANDOM:
            self.dimensions += a.size
        first, self.size = self.size, self.size + a.size
        if a.size:
            self._blocks.append((op, first, self.size))
            self._links.append(np.column_stack([a.ravel(), b.ravel(), coordinates]))
            self._weights.append(weights.ravel().astype(float))
        return np.arange(first, self.size).reshape(a.shape)
