"""`worth` of ten practices, against a call for each of their 1,024 combinations."""

import itertools

import weeddemog as wd
from tests.benchmarks.measure import Ratio, seconds

WEED = wd.Hassell(lam=9, a=0.01, b=1.3, k=0.25).with_yield_loss(i=0.3, a=60, density="competing")
MONEY = wd.Economics(900, revenues=1400)


def bench_worth():
    stages = itertools.islice(itertools.cycle(WEED.control_stages), 10)
    programme = [
        wd.Practice(f"practice {place}", wd.Control(stage, kill=0.05 * place), cost=5 * place)
        for place, stage in enumerate(stages, 1)
    ]

    def one_by_one():
        for used in itertools.product([False, True], repeat=10):
            rotation = wd.Rotation("wheat", itertools.compress(programme, used))
            wd.budget(WEED, rotation, money=MONEY, years=20, start=80, replicates=0)

    once = seconds(lambda: wd.worth(WEED, programme, of=wd.Profit(MONEY, 20, 80)))
    each = seconds(one_by_one, 1)
    what = "`worth` of ten practices over 20 years, as a share of 1,024 budgets"
    yield Ratio(what, once / each, 0.1, f"{once:.3f} s against {each:.1f} s", at_least=False)
