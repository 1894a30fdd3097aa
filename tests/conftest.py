import os
from pathlib import Path
from types import SimpleNamespace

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


@pytest.fixture
def femrel(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder, and gives its status and output."""
    from femrel.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr("sys.argv", ["femrel", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        output = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code, out=output.out, err=output.err)

    return run
