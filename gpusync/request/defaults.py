"""Defaults that the command line and the Python API share."""

SIZES = "2000,8000,16000,32000,128000"
REPLICAS = 4096
GRID = "0.05:0.85:0.05,0.9:0.99:0.01,0.995,0.999,1"  # of p: finer where the giant forms
EXACT_BINS = 32  # the sizes up to this have a bin each in the histogram
