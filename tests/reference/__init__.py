"""Plain programs that make the reference values in tests/data. None of them imports gpusync.

Each prints its file:  python tests/reference/rate_equation.py > tests/data/rate_equation.json
"""
