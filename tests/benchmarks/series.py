"""The fit of yearly counts, with one state."""

from threadpoolctl import threadpool_limits

import weeddemog as wd
from tests.benchmarks.measure import Ratio, seconds, shared
from tests.fitting.series.studies import fit_rotation, rotation


def bench_ninety_plots():
    path, weed = shared("data/epoisses_counts.csv"), wd.Hassell(lam=1.2, a=0.1, b=1, k=0.3)
    options = {"count": "ALOMY", "plot": "plot", "crop": "crop", "area": "area", "group": "field"}
    options |= {"counted": "during", "free": ["lam", "a", "k"], "by_crop": "lam"}
    with threadpool_limits(1, user_api="blas"):
        taken = seconds(lambda: wd.fit_series(path, weed, **options))
    detail = "ALOMY at Époisses, with its posterior and without profiles"
    yield Ratio("Yearly counts: seconds for 90 plots over 17 years", taken, 2, detail, False)


def bench_ten_times_the_plots():
    tables = [rotation(1, plots=plots, years=17, per_field=9) for plots in (90, 900)]
    with threadpool_limits(1, user_api="blas"):
        one, ten = (seconds(lambda table=table: fit_rotation(table), 2) for table in tables)
    detail = f"{ten:.1f} s for 900 simulated plots, {one:.1f} s for 90"
    yield Ratio("Yearly counts: ten times the plots", ten / one, 12, detail, at_least=False)
