import os
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, and BLAS threads only slow the small solves down.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public records and meshes, which the project may not redistribute."""
    folder = os.environ.get("FEMREL_TEST_DATA")
    if not folder:
        pytest.skip("FEMREL_TEST_DATA is not set")
    return Path(folder)
