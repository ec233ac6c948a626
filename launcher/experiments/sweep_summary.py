"""The means of a sweep's runs over their seeds, with confidence intervals."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence

from launcher.control.delays import PERCENTILES
from launcher.experiments.runner import Row

MEASURES = (
    "goodput_bps", "availability", "stall_seconds", "repairs",
    "rate_before", "rate", "coding_links_before", "coding_links", "used_cost_before", "used_cost",
)  # fmt: skip
STREAM_MEASURES = (*(f"delay_{name}_s" for name in PERCENTILES), "lost", "bytes_per_byte")
_STUDENT_95 = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262)
"""The two-sided 95% quantiles of Student's t, for 1 to 9 degrees of freedom."""


def mean_and_margin(values: Sequence[float]) -> tuple[float, float | None]:
    """The mean, and half the width of its 95% confidence interval. One value gives no interval."""
    mean, freedom = statistics.fmean(values), len(values) - 1
    if not freedom:
        return mean, None
    # Beyond the table, the Cornish-Fisher expansion is exact to three places.
    expansion = 1.95996 + 2.3723 / freedom + 2.8225 / freedom**2 + 2.556 / freedom**3
    quantile = _STUDENT_95[freedom - 1] if freedom <= len(_STUDENT_95) else expansion
    return mean, quantile * statistics.stdev(values) / math.sqrt(len(values))


def summarise(rows: Sequence[Row], names: Sequence[str]) -> list[Row]:
    """A row for each combination of the varied `names`: each measure's mean, and its `_ci95`."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[name] for name in names)].append(row)
    summary = []
    measures = MEASURES + STREAM_MEASURES * any("delay_p50_s" in row for row in rows)
    for labels, group in groups.items():
        line: Row = dict(zip(names, labels, strict=True))
        line |= {"runs": len(group), "complete": sum(row["complete"] for row in group)}
        for column in (each + "_reached" * (each in names) for each in measures):
            # A journal of an older release lacks the newer measures.
            values = [row[column] for row in group if column in row]
            line[column], line[f"{column}_ci95"] = (
                mean_and_margin(values) if values else (None, None)
            )
        summary.append(line)
    return summary
