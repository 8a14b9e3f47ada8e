"""Simulated studies, written apart from the package's own simulation."""

import numpy as np
import pandas as pd

import weeddemog as wd

COLUMNS = {"count": "count", "plot": "plot", "counted": "before"}
GUESS = wd.Hassell(lam=1.5, a=0.01, b=1)


def study(seed, plots=30, years=8, lam=(1.0,), a=0.0, sd=0.2, per_field=1, shared=0.0, start=20):
    """Beverton and Holt's curve, with a `lam` for each crop and counts of size 3 before it."""
    rng, field, rows = np.random.default_rng(seed), np.arange(plots) // per_field, []

    def luck():
        common, own = rng.normal(size=(2, plots))
        return shared**0.5 * common[field] + (1 - shared) ** 0.5 * own

    seeds = start * np.exp(0.5 * luck())
    for year in range(years):
        crop = (field + year) % len(lam)
        columns = {"field": field, "plot": range(plots), "year": 2001 + year}
        columns["crop"] = np.array(["wheat", "beans"])[crop]
        rows.append(pd.DataFrame({**columns, "count": rng.negative_binomial(3, 3 / (3 + seeds))}))
        seeds = np.array(lam)[crop] * seeds / (1 + a * seeds) * np.exp(sd * luck())
    return pd.concat(rows, ignore_index=True)


def rotation(seed, **options):
    """Twelve fields of four plots, in wheat and beans by turns."""
    design = {"plots": 48, "lam": (3.0, 0.8), "a": 0.02, "sd": 0.4, "per_field": 4, "start": 5}
    return study(seed, **design | {"shared": 0.5} | options)


def fit_rotation(table, model=GUESS, **options):
    usual = {"crop": "crop", "group": "field", "free": ["lam", "a"], "by_crop": "lam"}
    return wd.fit_series(table, model, **COLUMNS | usual | options)
