"""How random streams are laid out. Each model names its own.

A draw is Philox4x32-10 with the seed as key and this counter, low word first:

    position (56 bits) | stream (8 bits) | replica (32 bits) | N (32 bits)
"""

# Raise this whenever a release changes the bits that a seed gives.
STREAM_VERSION = 1

POSITION_BITS = 56
