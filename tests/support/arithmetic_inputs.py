"""Inputs for the arithmetic tests."""

import numpy as np

# Published with Random123: counter, key, output.
PHILOX_ANSWERS = [
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]

_rng = np.random.default_rng(1)
_LEAST, _MOST = np.finfo(float).smallest_normal, np.finfo(float).max


def _every_magnitude(low, high):
    """Uniform over the floats themselves, and so over their exponents."""
    return _rng.integers(*np.array([low, high]).view("i8"), size=200_000).view("f8")


def _around(*values):
    return (np.array(values).view("i8")[:, None] + np.arange(-8, 8)).view("f8").ravel()


def _mixed(*parts):
    return _rng.permutation(np.concatenate(parts))


LOG_ARGUMENTS = _mixed(
    _every_magnitude(_LEAST, _MOST),
    _rng.uniform(0, 2, 200_000),
    _around(1.0, 0.5**0.5, 2**0.5, 2.0**-53),
    [_LEAST, _MOST] * 4,
)
EXP_ARGUMENTS = _mixed(
    _every_magnitude(0.0, _MOST),
    _every_magnitude(1e-4, 50.0),
    _around(2.0**-7, np.log(2) / 2, 1.5 * np.log(2), 37.5, 40.0),
    [0.0, _MOST] * 4,
)
LOG1P_ARGUMENTS = _mixed(_every_magnitude(5e-324, 1e17), -_every_magnitude(5e-324, 1 - 1e-7))
