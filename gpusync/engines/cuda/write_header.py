"""Write kernels/arguments.cuh anew: `python -m gpusync.engines.cuda.write_header`."""

from gpusync.engines.cuda import arguments, sources

if __name__ == "__main__":
    header = sources.FOLDER / arguments.HEADER
    header.write_text(arguments.declaration(), encoding="ascii", newline="\n")
