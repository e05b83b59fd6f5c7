"""The solver against SCS on the flu problem at 99 levels."""

import pandas as pd
from threadpoolctl import threadpool_limits

from bench import matched, record, scs_rival
from bench.speed_problems import FLU_TEXT, flu_problem

TARGET = 1000
TIME_LIMIT = 120.0


def run(quick: bool) -> None:
    with threadpool_limits(1):
        judge = matched.Judge.of(flu_problem(99, "variable", weeks=30 if quick else None))
        ours = matched.time_mqgm(judge)
        theirs = matched.loosest(scs_rival.Rival(judge, time_limit=2.0 if quick else TIME_LIMIT), 1e-4)
    row = scs_rival.comparison(judge, ours, theirs)
    row["target"] = matched.verdict(matched.speedup(ours, theirs), TARGET, not theirs.matched)
    parts = [
        f"{FLU_TEXT} The target is region 6, at 99 levels, grouped by variable.",
        matched.METHOD,
        scs_rival.METHOD,
        record.table(pd.DataFrame([row])),
    ]
    record.write("flu_levels_speed", "Speed against SCS at 99 levels", parts, quick, scs_rival.PACKAGES)
