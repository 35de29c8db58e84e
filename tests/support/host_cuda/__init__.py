"""Real CuPy on a stand-in for the driver, with the real kernel sources run on the host."""
