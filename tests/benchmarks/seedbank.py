"""The fit of a life cycle as surveys grow."""

import weeddemog as wd
from tests.benchmarks.measure import Ratio, seconds


def bench_ten_times_the_fields():
    establishment = {"wheat": 0.1, "barley": 0.04, "osr": 0.02}
    weed = wd.Annual(carry_over=0.3, establishment=establishment, fecundity=12, crowding=0.001)
    model = wd.QuadratModel(weed, boundaries=[0, 160, 450, 1450])
    small, large = (wd.simulate_survey(model=model, fields=n, seed=1) for n in (100, 1000))
    one, ten = (
        seconds(lambda survey=survey: wd.fit_survey(survey, model="seedbank"), 2)
        for survey in (small, large)
    )
    detail = f"{ten:.1f} s for 3,000 simulated fields, {one:.1f} s for 300"
    yield Ratio("Life-cycle fit: ten times the fields", ten / one, 12, detail, at_least=False)
