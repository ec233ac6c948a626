"""Run whole searches on the kernel named `_kernel`, checking each call against numpy."""

import copy
import random
from collections import Counter
from contextlib import suppress

import _kernel
import numpy as np

from ncnode.search.waves import numpy_kernel
from ncnode.search.waves.kernel import kernel
from tests.ncnode.search.bench import Bench, tangle

NAMES = "mix", "judge", "add", "weigh", "breed", "pick", "widen", "rival", "offer", "want", "demand"
calls = Counter()
rng = random.Random(1)


def spoil(argument):
    if isinstance(argument, np.ndarray):
        return rng.choice(
            [argument[1:].copy(), argument[..., 1:].copy(), argument.astype("i4"), None]
        )
    if isinstance(argument, list):
        noise = [rng.randbytes(len(each)) for each in argument]
        return rng.choice([argument[1:], [*argument, b"x"], [b""] * len(argument), noise, [1], ()])
    if isinstance(argument, bytes):
        return rng.choice([argument[1:], rng.randbytes(len(argument)), None])
    return rng.choice([-1, 0, 1, 1000, 2**31 - 1])


def contents(arguments):
    return [each.tobytes() for each in arguments if isinstance(each, np.ndarray)]


def checked(name):
    compiled, reference = getattr(_kernel, name), getattr(numpy_kernel, name)

    def call(*arguments):
        calls[name] += 1
        _kernel.use_avx2(calls[name] % 2 == 0)
        spoilt, twins = copy.deepcopy(list(arguments)), copy.deepcopy(arguments)
        place = rng.randrange(len(spoilt))
        spoilt[place] = spoil(spoilt[place])
        with suppress(TypeError, ValueError, SystemError):
            compiled(*spoilt)
        result = compiled(*arguments)
        assert result == reference(*twins), name
        assert contents(arguments) == contents(twins), name
        return result

    return call


assert kernel is numpy_kernel
vars(kernel).update({name: checked(name) for name in NAMES})
Bench(tangle(0), minimize="nodes", generations=8).run()
Bench(tangle(1), minimize="cost", generations=8, population=7, ask=1).run()
Bench(tangle(2), search="ga", generations=8, field_bits=5, population=17).run()
Bench("combination-6-3", generations=5).run()
assert calls.keys() == set(NAMES), calls
print("identical")
