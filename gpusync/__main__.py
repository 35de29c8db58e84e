"""Lets ``python -m gpusync`` run the command line."""

from gpusync.cli import main

if __name__ == "__main__":
    main()
