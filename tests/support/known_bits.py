"""Makes the digests of the self-check again, on the CPU.

    python tests/support/known_bits.py [MODEL...]

Run it after adding a model, a variant or an array. If models are named, only theirs change.
"""

import json
import sys

from gpusync.engines import self_check
from gpusync.engines.cpu.engine import CpuEngine


def rewrite(only):
    old = json.loads(self_check.KNOWN_BITS.read_text()) if only else {}
    found = {}
    for settings in self_check.every_method():
        name = self_check.name_of(settings)
        stays = name in old and settings.model.name not in only
        found[name] = old[name] if stays else self_check.digests_of(CpuEngine(), settings)
    self_check.KNOWN_BITS.write_text(json.dumps(found, indent=1) + "\n")


if __name__ == "__main__":
    rewrite(sys.argv[1:])
