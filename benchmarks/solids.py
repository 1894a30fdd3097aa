"""Plane solids: the tunnel's cost, mesh convergence and reliability, and a large random field.

Run ``python -m benchmarks.solids``, with ``--write`` to put the tables in docs/solids.md.
"""

import resource
import runpy
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import meshio
import numpy as np
from scipy.sparse.linalg import splu
from scipy.special import ndtri
from skfem import MeshQuad

import femrel as fr
from benchmarks.tables import regenerate, table
from femrel.fem.factorisation import Factoriser
from femrel.study.kinds.solid.state import State

FIELD = """
[variables.E]
distribution = "lognormal"
mean = 5e9
cov = 0.3
per_element = "all"
correlation_length = [%s, %s]

[model]
kind = "plane-solid"
mesh = "layer.vtu"
plane = "strain"
materials.rock = { modulus = "E", poisson = 0.25 }
supports = [{ on = { y = 0 } }]
loads = [{ on = { y = 50, x = [50, 75] }, pressure = 1e6 }]
responses.settlement = { displacement = "y", at = [62.5, 50] }

[limit_state]
expression = "settlement + 0.01"
"""


def cost() -> str:
    """A tunnel solve with new moduli, as a run makes it, against factorisations of its matrix."""
    problem = fr.load("tunnel").problem
    model, means = problem.model, problem.space.means
    solid = model.structure.solid
    matrix = solid.stiffness(State(model.structure, None, means).stiffnesses)
    factoriser, rng = Factoriser(matrix), np.random.default_rng(0)

    def solve(changed: str, gradient: bool = False) -> None:
        outputs, pullback = model.linearise({**means, changed: means[changed] * rng.uniform(1, 2)})
        if gradient:
            pullback({name: np.ones_like(value) for name, value in outputs.items()})

    tasks: dict[str, Callable[[], object]] = {
        "The bare factorisation, its ordering known": lambda: factoriser(matrix),
        "SciPy's `splu`, as it comes": lambda: splu(matrix),
        "A solve with new moduli": lambda: solve("E_R2"),
        "The same with its gradient": lambda: solve("E_R2", gradient=True),
        "A solve with only new loads": lambda: solve("gamma_R2"),
    }
    times = np.empty((40, len(tasks)))
    for row in times:
        for column, task in enumerate(tasks.values()):
            task()  # so that each is timed with the memory that it is used to
            start = time.process_time()
            task()
            row[column] = time.process_time() - start
    medians = np.median(times, axis=0), np.median(times / times[:, :1], axis=0)
    rows = [
        (name, f"{1e3 * spent:.1f}", f"{ratio:.2f}")
        for name, spent, ratio in zip(tasks, *medians, strict=True)
    ]
    return table(("The tunnel", "ms", "Ratio"), rows)


def convergence() -> str:
    """The tunnel's responses at the means on finer and finer meshes."""
    tunnel, rows = fr.load("tunnel"), []
    write_mesh = runpy.run_path(str(tunnel.path.with_name("make_mesh.py")))["write_mesh"]
    with tempfile.TemporaryDirectory() as folder:
        for refinement in (0.5, 1, 2, 4):
            write_mesh(path := Path(folder, "tunnel.msh"), refinement)
            problem = tunnel.with_settings({"model.mesh": str(path)}).problem
            outputs = problem.model.solve(problem.space.means)
            cells = problem.model.structure.solid.mesh.n_cells
            stress, crown = -outputs["lining_stress"].min(), -outputs["crown_displacement"]
            shipped = " (shipped)" * (refinement == 1)
            rows.append((f"{cells:,}{shipped}", f"{stress / 1e6:.3f}", f"{1e3 * crown:.3f}"))
    return table(("Elements", "Peak compression (MPa)", "Settlement of the crown (mm)"), rows)


def reliability() -> str:
    """Fan's method, and sampling of the same model."""
    problem, rows = fr.load("tunnel").problem, []
    methods = {
        "`AdaptiveHDMR`": fr.AdaptiveHDMR(),
        "`FORM`, with exact gradients": fr.FORM(),
        "`ImportanceSampling(cov=0.03)`": fr.ImportanceSampling(cov=0.03),
    }
    for name, method in methods.items():
        result = fr.solve(problem, method, rng=0)
        interval = "none"
        if result.pf_interval:
            interval = "{1:.3f} to {0:.3f}".format(*-ndtri(result.pf_interval))
        rows.append((name, f"{result.pf:.4f}", f"{result.beta:.3f}", interval, result.solves))
    rows.append(("The paper's adaptive HDMR, on its own tunnel", "", "", "", 419))
    return table(("Method", "pf", "beta", "95% interval of beta", "Solves"), rows)


def _field(lengths: tuple[float, float]) -> tuple[str, ...]:
    with tempfile.TemporaryDirectory() as folder:
        grid = MeshQuad.init_tensor(np.linspace(0, 125, 251), np.linspace(0, 50, 101))
        points = np.column_stack([grid.p.T, np.zeros(grid.nvertices)])
        meshio.Mesh(points, [("quad", grid.t.T)]).write(Path(folder, "layer.vtu"))
        Path(folder, "study.toml").write_text(FIELD % lengths)
        start = time.process_time()
        problem = fr.load(folder).problem
        spent = time.process_time() - start
    problem.model.solve(problem.space.means)
    field = problem.variables["E"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    share = f"{field.variance_share:.2f}"
    return "{} x {}".format(*lengths), f"{field.terms:,}", share, f"{spent:.0f}", f"{peak:.2f}"


def field() -> str:
    """A correlated modulus on 25,000 elements, each in a process of its own for its peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(_field, [(60, 20), (10, 2)]))
    header = ("Correlation lengths (m)", "Terms", "Share of variance", "Set-up (s)", "Peak (GB)")
    return table(header, rows)


if __name__ == "__main__":
    # A child process starts from its parent's peak memory, so the field comes first.
    regenerate("solids.md", "solids", field, cost, convergence, reliability)
