import runpy
import shutil
import subprocess

import numpy as np
import pytest

import femrel as fr


@pytest.fixture(scope="module")
def tunnel():
    return fr.load("tunnel")


def refined(tunnel, folder, refinement):
    script = runpy.run_path(str(tunnel.path.with_name("make_mesh.py")))
    script["write_mesh"](folder / "tunnel.msh", refinement)
    return tunnel.with_settings({"model.mesh": str(folder / "tunnel.msh")})


def at_means(study):
    return study.problem.model.solve(study.problem.space.means)


def test_the_shipped_mesh_is_the_script_s(tunnel, tmp_path):
    made, shipped = (
        s.problem.model.structure.solid.mesh for s in (refined(tunnel, tmp_path, 1), tunnel)
    )
    assert made.n_cells == shipped.n_cells == 5154
    assert np.abs(made.points - shipped.points).max() < 1e-5
    assert not tunnel.problem.caveats.warnings


def test_the_peak_stress_converges(tunnel, tmp_path):
    studies = refined(tunnel, tmp_path, 0.5), tunnel, refined(tunnel, tmp_path, 2)
    coarse, shipped, fine = (at_means(study)["lining_stress"].min() for study in studies)
    ratio = (fine - shipped) / (shipped - coarse)
    assert 0 < ratio < 0.6
    assert shipped == pytest.approx(shipped + (fine - shipped) / (1 - ratio), rel=0.005)


def test_the_limit_is_within_reach_in_few_solves(tunnel):
    result = fr.solve(tunnel.problem, fr.FORM())
    assert 1 < result.beta < 4 and result.solves < 40


@pytest.mark.slow
def test_adaptive_hdmr_agrees_with_importance_sampling(tunnel):
    surface = fr.solve(tunnel.problem, fr.AdaptiveHDMR(), rng=0)
    sampled = fr.solve(tunnel.problem, fr.ImportanceSampling(cov=0.05), rng=0)
    assert surface.pf == pytest.approx(sampled.pf, rel=3 * 0.05)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_gives_the_same_displacements(tunnel, tmp_path):
    mesh, x = fr.read_mesh(tunnel.path.with_name("tunnel.msh")), tunnel.problem.space.means
    cards = ["*NODE, NSET=ALL", *(f"{i + 1}, {a}, {b}" for i, (a, b) in enumerate(mesh.points))]
    for name, cells in mesh.regions.items():
        cards.append(f"*ELEMENT, TYPE=CPE4, ELSET={name}")
        cards += [", ".join(map(str, [i + 1, *mesh.cells[0][1][i] + 1])) for i in cells]
        cards += [f"*MATERIAL, NAME={name}", "*ELASTIC", f"{x['E_' + name]}, {x['nu_' + name]}"]
        cards += ["*DENSITY", f"{x['gamma_' + name]}"]
        cards += [f"*SOLID SECTION, ELSET={name}, MATERIAL={name}", "1."]
    cards += ["*STEP", "*STATIC", "*BOUNDARY"]
    for name, last in (("axis", 1), ("side", 1), ("bottom", 2)):
        cards += [f"{node + 1}, 1, {last}" for node in np.unique(mesh.boundaries[name])]
    cards += ["*DLOAD", *(f"{name}, GRAV, 1., 0., -1., 0." for name in mesh.regions)]
    cards += ["*NODE PRINT, NSET=ALL", "U", "*END STEP", ""]
    (tmp_path / "job.inp").write_text("\n".join(cards))
    subprocess.run(["ccx", "job"], cwd=tmp_path, check=True, capture_output=True)
    theirs = np.loadtxt(tmp_path / "job.dat", skiprows=3, usecols=(1, 2))
    ours = tunnel.problem.model.fields(x)["displacement"]
    assert np.abs(ours - theirs).max() < 1e-5 * np.abs(theirs).max()
