"""Running nutpie's chains on the compiled density, with no Python between one step and the next.

Each chain has its own seed and sampler, so its draws do not depend on how many run at once.
"""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.core.notes import UndefinedError
from weeddemog.core.parallel import check_wanted, in_threads, progress_bar
from weeddemog.fitting.ordinal import libraries
from weeddemog.fitting.ordinal.sampler.density import Density, addresses

_SECONDS_BETWEEN_LOOKS = 0.1
_ADVICE = "Check the priors and covariates."


@dataclass(frozen=True)
class Effort:
    """How hard one attempt at sampling tries."""

    tune: int
    """The draws spent on learning the size of a step, which are not kept."""
    target_accept: float
    """The nearer this is to 1, the shorter and safer the steps."""
    thin: int
    """One draw in so many is kept."""
    depth: int = 10
    """A draw takes fewer than 2^depth steps."""


@dataclass(frozen=True)
class Run:
    """What the chains found. Arrays have a row for each kept draw, of each chain in turn."""

    chains: int
    nodes: Array
    """Those that were recorded, in rising order."""
    values: Array
    """A column for each of `nodes`."""
    diverging: Array
    """Whether the sampler diverged, in each transition on the way to that draw."""

    def values_of(self, nodes: Array) -> Array:
        """The draws of some recorded nodes, which may have any shape."""
        return self.values.take(np.searchsorted(self.nodes, nodes), axis=1)

    def followed_by(self, other: "Run") -> "Run":
        """Chains of the same length: every second draw of this run, and then of the other.

        R-hat and the effective size take a chain's halves as separate chains, which these are.
        """

        def halves(first: Array, second: Array) -> Array:
            by_chain = [part.reshape(self.chains, -1, 2, part.shape[1]) for part in (first, second)]
            return np.concatenate(by_chain, axis=1).reshape(len(first), 2, -1)

        values = halves(self.values, other.values)[:, 1].copy()
        diverging = halves(self.diverging, other.diverging).reshape(len(values), -1)
        return Run(self.chains, self.nodes, values, diverging)


def run_chains(
    density: Density,
    mode: Array,
    nodes: Array,
    effort: Effort,
    draws: int,
    seeds: list[int],
    label: str,
) -> Run:
    """Run a chain for each seed, and record `nodes` in each kept draw."""
    values = np.empty((len(seeds), draws, len(nodes)), dtype=np.float32)
    chains = [Chain(density, mode, nodes, effort, own) for own in values]
    with progress_bar(label, sum(chain.length for chain in chains)) as show:

        def run(chain: Chain, seed: int) -> Array:
            return chain.run(seed, lambda: show(sum(each.count for each in chains)))

        diverging = np.concatenate(list(in_threads(run, list(zip(chains, seeds, strict=True)))))
    return Run(
        len(seeds), nodes, values.reshape(-1, len(nodes)), diverging.reshape(-1, effort.thin)
    )


class Chain:
    """One chain, which starts near `mode` and fills `values` with a row for each kept draw."""

    def __init__(
        self, density: Density, mode: Array, nodes: Array, effort: Effort, values: Array
    ) -> None:
        self.mode, self.effort = mode, effort
        self.length = effort.tune + len(values) * effort.thin
        # As `kernel.record` reads it. The first is its count of the draws.
        self._plan = np.array([0, effort.tune, effort.thin, *values.shape], "i8")
        own = density.for_another_thread()
        self._arrays = (*own.arrays, self._plan, nodes.astype(np.uint32), values)

    @property
    def count(self) -> int:
        """The draws made so far, with those of tuning."""
        return int(self._plan[0])

    def run(self, seed: int, meanwhile: Callable[[], None]) -> Array:
        """Sample, and say which draws after tuning diverged."""
        # Not blocking: nutpie would answer Ctrl-C by returning the draws so far.
        sampler = libraries.load("nutpie").sample(
            self._model(),
            draws=self.length - self.effort.tune,
            tune=self.effort.tune,
            chains=1,
            cores=1,
            seed=seed,
            target_accept=self.effort.target_accept,
            maxdepth=self.effort.depth,
            progress_bar=False,
            return_raw_trace=True,
            blocking=False,
        )
        try:
            trace = None
            while trace is None:
                check_wanted()
                with suppress(TimeoutError):
                    trace = sampler.wait(timeout=_SECONDS_BETWEEN_LOOKS)
                meanwhile()
            _, (statistics,) = trace.get_arrow_trace()
        except RuntimeError as error:
            cause = str(error).splitlines()[0]
            raise UndefinedError(f"The sampler failed: {cause}. {_ADVICE}") from error
        except BaseException:
            sampler.cancel()
            raise
        if self.count != self.length:
            raise UndefinedError(f"The sampler stopped early. {_ADVICE}")
        diverging = libraries.load("pyarrow").array(statistics.column("diverging"))
        return np.asarray(diverging)[self.effort.tune :]

    def _model(self) -> Any:
        """nutpie takes C functions in its class for PyMC's models, which needs no PyMC."""
        from weeddemog.fitting.ordinal.sampler import kernel

        mode = self.mode
        model = libraries.load("nutpie.compile_pymc").CompiledPyMCModel
        unused = dict.fromkeys(field.name for field in dataclasses.fields(model))
        used = {
            "compiled_logp_func": kernel.log_density,
            "compiled_expand_func": kernel.record,
            "initial_point_func": lambda s: (
                mode + np.random.default_rng(s).uniform(-1, 1, len(mode))
            ),
            "user_data": addresses(*self._arrays),
            "shared_data": dict(enumerate(self._arrays)),  # which the sampler then keeps alive
            "n_expanded": 1,
            "shape_info": (["count"], [slice(1)], [(1,)]),
            "_n_dim": len(mode),
        }
        return model(**unused | used)
