import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and protocol samples, which is not part of the repository."""
    folder = os.environ.get("STOPEWATCH_SHARED")
    if not folder:
        pytest.skip("STOPEWATCH_SHARED does not name the folder of reference data")
    return Path(folder)
