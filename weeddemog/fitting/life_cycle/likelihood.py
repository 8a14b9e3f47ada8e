"""The likelihood of histories under `HiddenSeedbank`, given each one's opening survey."""

from collections.abc import Mapping

import numpy as np

from weeddemog.core.arrays import Array
from weeddemog.fitting.life_cycle.histories import Histories
from weeddemog.models import ordered
from weeddemog.models.hidden_seedbank import infestation


def log_likelihood(
    values: Mapping[str, Array], histories: Histories
) -> tuple[float, dict[str, Array]]:
    """The weighted log-likelihood, and its gradient by each of `values`.

    These are the model's parameters, and `effects`. Those by crop have an entry for each, and a
    last one for a crop that is not known.

    `by_x` is the gradient by x, and `on_x` that by the logits of x. In subscripts, z is the class
    that enters a year, y the state seen, h the class left, and c the crop.
    """
    from weeddemog.fitting.life_cycle.forward import forward

    crops, states = len(values["shift"]), len(values["bank_by_state"])
    # Each % turns UNSEEN, which is -1, into the place after the known crops or states.
    opened, level = histories.opening_crop % crops, infestation(histories.opening_mean)
    eta = values["start_shift"][opened] + values["start_slope"][opened] * level
    eta += values["start_by_state"][histories.opening_state]
    start = ordered.at_or_below(values["start_cuts"], eta)

    # The steps come first, and then each crop as it is in a year without a survey.
    grown, shown = histories.step_crop % crops, histories.step_state % (states + 1)
    steps = np.arange(len(grown))
    shift = values["shift"][grown] + histories.step_covariates @ values["effects"]
    eta = values["seen_by_class"][:, None] + np.r_[shift, values["shift"]]
    seen = ordered.at_or_below(values["seen_cuts"], eta)
    seen_chances = ordered.chances(seen)
    usual = seen_chances[..., len(steps) :]
    seen_chances = np.concatenate([seen_chances, np.ones_like(seen[:1])])

    eta = np.add.outer(values["bank_by_class"], values["bank_by_state"])[..., None]
    bank = ordered.at_or_below(values["bank_cuts"], eta + values["bank_shift"])
    bank_chances = ordered.chances(bank)
    unsurveyed = np.einsum("hzyc,yzc->hzc", bank_chances, usual)
    moves = np.concatenate([bank_chances, unsurveyed[:, :, None]], axis=2).transpose(3, 2, 0, 1)

    total, by_start, by_step, by_move = forward(
        histories.opening,
        histories.steps,
        histories.weight,
        np.ascontiguousarray(ordered.chances(start).T),
        np.ascontiguousarray(seen_chances[shown, :, steps]),
        grown * (states + 1) + shown,
        np.ascontiguousarray(moves).reshape(-1, *moves.shape[2:]),
    )

    by_move = by_move.reshape(moves.shape).transpose(2, 3, 1, 0)
    by_unsurveyed = by_move[:, :, -1]
    by_seen = np.zeros_like(seen_chances)
    by_seen[shown, :, steps] = by_step
    by_seen[:-1, :, len(steps) :] = np.einsum("hzc,hzyc->yzc", by_unsurveyed, bank_chances)
    by_bank = by_move[:, :, :-1] + by_unsurveyed[:, :, None] * usual.swapaxes(0, 1)
    on_start, on_seen = ordered.by_logit(start, by_start.T), ordered.by_logit(seen, by_seen[:-1])
    on_bank = ordered.by_logit(bank, by_bank)
    by_opening, by_shift = -on_start.sum(axis=0), -on_seen.sum(axis=(0, 1))
    return total, {
        "seen_cuts": on_seen.sum(axis=(1, 2)),
        "seen_by_class": -on_seen.sum(axis=(0, 2)),
        "shift": np.bincount(np.r_[grown, :crops], by_shift),
        "effects": by_shift[steps] @ histories.step_covariates,
        "bank_cuts": on_bank.sum(axis=(1, 2, 3)),
        "bank_by_class": -on_bank.sum(axis=(0, 2, 3)),
        "bank_by_state": -on_bank.sum(axis=(0, 1, 3)),
        "bank_shift": -on_bank.sum(axis=(0, 1, 2)),
        "start_cuts": on_start.sum(axis=1),
        "start_by_state": np.bincount(histories.opening_state, by_opening, states),
        "start_shift": np.bincount(opened, by_opening, crops),
        "start_slope": np.bincount(opened, by_opening * level, crops),
    }
