import random

import pytest

from ncnode.transfer.spans import gaps, merged


@pytest.mark.parametrize("seed", range(20))
def test_spans_agree_with_sets(seed):
    rng = random.Random(seed)
    spans = [(start := rng.randrange(60), start + rng.randrange(12)) for _ in range(6)]
    offsets = {offset for span in spans for offset in range(*span)}
    assert [offset for span in merged(spans) for offset in range(*span)] == sorted(offsets)
    assert all(start < end for start, end in merged(spans))
    missing = [offset for span in gaps(merged(spans), 10, 50) for offset in range(*span)]
    assert missing == sorted(set(range(10, 50)) - offsets)
