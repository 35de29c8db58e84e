"""Explicit vectors for numba, which has none of its own. No physics is in this folder.

A vector is a few numbers that one instruction works on at once, and each of its places is a lane.
A mask is a vector of booleans, as a comparison of vectors gives.
"""
