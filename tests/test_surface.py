"""What was released stays. data/surface.json may grow, and never loses an entry."""

import json

from support import surface
from support.runs import DATA


def test_nothing_released_is_gone(tmp_path):
    released, found = json.loads((DATA / "surface.json").read_text()), surface.describe(tmp_path)
    gone = {part: set(facts) - set(found.get(part, ())) for part, facts in released.items()}
    assert not {part: facts for part, facts in gone.items() if facts}
