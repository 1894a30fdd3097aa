import subprocess
import sys

import pytest

import femrel as fr


def test_every_public_name_exists_and_has_a_docstring():
    assert all(getattr(fr, name).__doc__ for name in fr.__all__)
    assert all(getattr(fr.plot, name).__doc__ for name in fr.plot.__all__)
    with pytest.raises(AttributeError):
        fr.Cauchy  # noqa: B018


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["-c", "import femrel"], {"matplotlib", "scipy"}),
        (["-m", "femrel", "--help"], {"matplotlib", "scipy"}),
        (
            ["-c", "import femrel as f; print(f.solve(f.Problem({'x': f.Normal(3, 1)}, 'x')))"],
            {"matplotlib", "skfem", "distributed"},
        ),
    ],
)
def test_heavy_libraries_are_loaded_only_when_needed(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "femrel.errors" in loaded
    assert not loaded & unwanted
