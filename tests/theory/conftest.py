import json
from pathlib import Path

import pytest


@pytest.fixture
def reference():
    return lambda name: json.loads((Path(__file__).parents[1] / f"data/{name}.json").read_text())
