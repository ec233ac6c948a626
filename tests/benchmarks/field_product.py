"""The speed of our GF(2^8) product over that of ISA-L's ec_encode_data, on 8 KiB symbols.

ISA-L gets every advantage: its tables are made and its outputs allocated beforehand, its buffers
are aligned, and the cost of calling it through ctypes is subtracted. Ours is timed as a node calls
it, from Python, allocating its outputs.
"""

import ctypes
import ctypes.util
import statistics
import time
import timeit
from functools import partial

import numpy as np

from ncnode.field import KERNEL, product

SYMBOL_BYTES = 8192
CACHE_LINE_BYTES = 64


def _aligned_symbols(count):
    memory = np.zeros(count * SYMBOL_BYTES + CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE_BYTES
    symbols = memory[start : start + count * SYMBOL_BYTES].reshape(count, SYMBOL_BYTES)
    return symbols, (ctypes.c_void_p * count)(*(symbol.ctypes.data for symbol in symbols))


def _seconds(call, calls):
    return timeit.timeit(call, number=calls, timer=time.thread_time)


def measure(rows=7, columns=7, runs=15) -> list[float]:
    """Our speed over ISA-L's in each of `runs` interleaved runs. 7 x 7 is a sink at rate 7."""
    if not (name := ctypes.util.find_library("isal")):
        raise FileNotFoundError("ISA-L is not installed (Debian: libisal2)")
    isal = ctypes.CDLL(name)
    random = np.random.default_rng(1)
    matrix = random.integers(2, 256, rows * columns, np.uint8).tobytes()
    inputs, input_pointers = _aligned_symbols(columns)
    outputs, output_pointers = _aligned_symbols(rows)
    inputs[:] = random.integers(0, 256, inputs.shape)
    tables = ctypes.create_string_buffer(32 * rows * columns)
    isal.ec_init_tables(columns, rows, matrix, tables)

    buffers = tables, input_pointers, output_pointers
    # A processor that stops at AVX2 holds ISA-L to that as well.
    encode = isal.ec_encode_data_avx2 if KERNEL == "avx2" else isal.ec_encode_data
    theirs = partial(encode, SYMBOL_BYTES, columns, rows, *buffers)
    empty_call = partial(encode, 0, columns, 0, *buffers)
    ours = partial(product, matrix, [symbol.tobytes() for symbol in inputs])
    theirs()
    assert ours() == [symbol.tobytes() for symbol in outputs]

    calls = 200_000 // (rows * columns + 10)
    return [
        (_seconds(theirs, calls) - _seconds(empty_call, calls)) / _seconds(ours, calls)
        for _ in range(runs)
    ]


if __name__ == "__main__":
    for shape in (1, 2), (1, 3), (2, 2), (3, 3), (5, 5), (7, 7), (30, 30):
        ratios = measure(*shape)
        print(
            f"{KERNEL}, {shape[0]} x {shape[1]}: {statistics.median(ratios):.2f} times ISA-L "
            f"({min(ratios):.2f} to {max(ratios):.2f})"
        )
