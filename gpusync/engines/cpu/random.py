"""Philox4x32-10 and what is drawn from it, on vectors. kernels/random.cuh is the twin.

The generator is from Salmon, Moraes, Dror and Shaw (2011).
"""

from typing import Any

import numpy as np

from gpusync.engines.cpu.elementary import join_log, split_log
from gpusync.engines.cpu.jit import inline, subroutine
from gpusync.engines.cpu.vectors.simd import (
    by_precision,
    convert,
    join_words,
    lane_numbers,
    load,
    lowest_bit,
    multiply_high,
    multiply_wide,
    reinterpret,
    reverse_bytes,
    store,
    where,
)
from gpusync.engines.cpu.vectors.speed_hints import align_stack
from gpusync.models.streams import POSITION_BITS

BLOCK = 256  # counters run ahead at a time: few enough to stay in the first-level cache
DRAWS = 2 * BLOCK
PHILOX_WIDTH = 32  # enough independent work to hide the multiplier's latency

LOG, _FRACTION, _QUOTIENT = range(3)  # the rows that `fill_logs` writes

_HALF = np.uint64(32)
_WORD = np.uint64(2**32 - 1)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_ONE = np.uint64(0x3FF0000000000000)
_LOG_WIDTH = 16


@inline
def _round(state: Any) -> Any:
    x0, x1, x2, x3, key0, key1 = state
    high0, low0 = multiply_wide(x0, _MULTIPLIERS[0])
    high1, low1 = multiply_wide(x2, _MULTIPLIERS[1])
    x0, x2 = high1 ^ (x1 ^ key0), high0 ^ (x3 ^ key1)
    return x0, low1, x2, low0, key0 + _KEY_STEPS[0], key1 + _KEY_STEPS[1]


@inline
def philox(x0: Any, x1: Any, x2: Any, x3: Any, key: Any) -> tuple[Any, Any, Any, Any]:
    """The four random words of the counter (x0, x1, x2, x3) in each lane, for a 64-bit key."""
    # Ten rounds written out: LLVM leaves a loop rolled, at up to twice the cost.
    state = _round(_round(_round(_round(_round((x0, x1, x2, x3, key & _WORD, key >> _HALF))))))
    x0, x1, x2, x3, _, _ = _round(_round(_round(_round(_round(state)))))
    return x0, x1, x2, x3


@inline
def draw_words(job: Any, stream: int, counter: int, ahead: Any, replica: Any) -> Any:
    """The four random words at the position `counter + ahead` of a replica's stream.

    `ahead` and `replica` are uint32 vectors, and so is each word. Callers count by a multiple of
    the vectors' width, so that adding `ahead` never carries past 32 bits.
    """
    zeros = ahead ^ ahead
    high = (counter >> 32) | (stream << (POSITION_BITS - 32))
    return philox(ahead + counter, zeros | high, replica, zeros | job.n, job.seed)


@inline
def uniform(bits: Any) -> Any:
    """A uniform number from 64 random bits: the middle of one of 2^52 equal cells of (0, 1)."""
    return reinterpret((bits >> np.uint64(12)) | _ONE, np.float64) - (1.0 - 2.0**-53)


@inline
def below(bits: Any, count: int) -> Any:
    """A uniform integer below `count`, floor(bits · count / 2^64). Each chance is off by 2^-64."""
    return multiply_high(bits, count)


@subroutine
def fill_block(job: Any, draws: np.ndarray, counter: int, replica: int, replicas: int) -> None:
    """Fill `draws` from BLOCK counters, which 1 to 16 replicas abreast share equally.

    Each counter gives two 64-bit draws, one in each half of `draws`.
    """
    align_stack()
    slots = reinterpret(lane_numbers(PHILOX_WIDTH), np.uint32)
    shift = lowest_bit(np.int64(replicas))
    ahead, replica_of_slot = slots >> shift, (slots & (replicas - 1)) + replica
    for offset in range(0, BLOCK, PHILOX_WIDTH):
        x0, x1, x2, x3 = draw_words(
            job, job.stream, counter + (offset >> shift), ahead, replica_of_slot
        )
        store(draws, offset, join_words(x0, x1))
        store(draws, BLOCK + offset, join_words(x2, x3))


@inline
def owner_of(draw: Any, others: int) -> Any:
    """Which of the other clusters a draw picks. Its bytes, read forwards, also give the voltage.

    The two readings form a Hammersley set, so they are independent to within 2^-52, the
    spacing of the uniform itself (docs/model.md).
    """
    return below(reverse_bytes(draw), others)


@inline
def owners_of(draws: Any, others: Any) -> Any:
    """`owner_of` in each lane, for `others` under 2^31. Vectors multiply only 32 bits at a time."""
    bits, wide = reverse_bytes(draws), convert(others, np.uint64)
    return convert(((bits >> _HALF) * wide + (((bits & _WORD) * wide) >> _HALF)) >> _HALF, np.int32)


@inline
def slot_of(step: int, replicas: int) -> int:
    """Where a block holds a step's draws, when a step takes only one: the halves alternate."""
    return (step & 1) * BLOCK + (step >> 1) * replicas


@inline
def _split_double(bits: Any) -> tuple[Any, Any]:
    """The first half of ln U in double precision, for the uniform U of these bits."""
    return split_log(uniform(bits))


@inline
def _split_single(bits: Any) -> tuple[Any, Any]:
    """The first half of ln U in single precision, for the same U as in double.

    Near 1, U − 1 comes from the complement of the bits, and so keeps its digits.
    """
    high = convert(bits >> _HALF, np.int32)
    flip = high >> 31
    low = reinterpret(convert(bits, np.uint32) >> 1, np.int32) ^ (flip & 0x7FFFFFFF)
    to_end = convert(high ^ flip, np.float32) * 2.0**-32 + convert(low | 1, np.float32) * 2.0**-63
    octaves, f = split_log(where(flip < 0, 1.0 - to_end, to_end))
    return octaves, where(octaves == 0.0, to_end * -1.0, f)


@subroutine
def fill_logs(draws: np.ndarray, logs: np.ndarray) -> None:
    """Put ln U for every draw into the row LOG of `logs`. The other two rows are scratch."""
    align_stack()
    # Two short loops keep more of the processor busy than one long chain does.
    for slot in range(0, DRAWS, _LOG_WIDTH):
        octaves, f = by_precision(logs, _split_double, _split_single)(load(draws, slot, _LOG_WIDTH))
        store(logs, LOG * DRAWS + slot, octaves)
        store(logs, _FRACTION * DRAWS + slot, f)
        store(logs, _QUOTIENT * DRAWS + slot, f / (2.0 + f))
    for slot in range(0, DRAWS, _LOG_WIDTH):
        octaves = load(logs, LOG * DRAWS + slot, _LOG_WIDTH)
        f = load(logs, _FRACTION * DRAWS + slot, _LOG_WIDTH)
        s = load(logs, _QUOTIENT * DRAWS + slot, _LOG_WIDTH)
        store(logs, LOG * DRAWS + slot, join_log(octaves, f, s))
