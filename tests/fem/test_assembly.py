import numpy as np
import pytest
from scipy import sparse

from femrel.errors import AnalysisError
from femrel.fem.assembly import ElementSum, number_free
from femrel.fem.factorisation import Factoriser

SPRING = np.array([[1.0, -1.0], [-1.0, 1.0]])


def chain(count, held):
    numbers = number_free(count + 1, np.array(held, dtype=int))
    ends = np.column_stack([numbers[:-1], numbers[1:]])
    return ElementSum([(np.tile(SPRING, (count, 1, 1)), ends)], numbers.max() + 1)


def test_blocks_of_different_sizes_add_up_like_a_dense_loop():
    rng = np.random.default_rng(0)
    blocks = [(rng.normal(size=(5, k, k)), rng.integers(-1, 8, (5, k))) for k in (2, 4)]
    weights = rng.normal(size=10)
    dense = np.zeros((10, 9, 9))
    elements = [pair for block in blocks for pair in zip(*block, strict=True)]
    for matrix, (unit, unknowns) in zip(dense, elements, strict=True):
        np.add.at(matrix, np.ix_(unknowns, unknowns), unit)
    dense = dense[:, :8, :8]
    total = ElementSum(blocks, 8)
    left, right = rng.normal(size=(2, 8, 3))

    assert total(weights).toarray() == pytest.approx(np.tensordot(weights, dense, 1))
    assert total.forms(left, right) == pytest.approx(np.einsum("ik,eij,jk->e", left, dense, right))


def test_one_ordering_serves_other_weights_and_other_patterns():
    springs = chain(30, [0])
    factoriser = Factoriser(springs(np.ones(30)))
    stiffnesses = np.linspace(1, 5, 30)
    tip_load = np.eye(30)[-1]
    grounded = springs(stiffnesses) + sparse.csc_array(np.ones((30, 30)))

    assert factoriser(springs(stiffnesses)).solve(tip_load) == pytest.approx(
        np.cumsum(1 / stiffnesses)
    )
    assert grounded @ factoriser(grounded).solve(tip_load) == pytest.approx(tip_load)


def test_a_mechanism_is_found():
    held, loose = chain(4, [0])(np.ones(4)), chain(4, [])(np.ones(4))
    cut = chain(4, [0])(np.array([1.0, 1.0, 0.0, 1.0]))

    assert Factoriser(held).loose_unknown(held) is None
    assert Factoriser(loose).loose_unknown(loose) is not None
    assert Factoriser(cut).loose_unknown(cut) in (2, 3)
    with pytest.raises(AnalysisError, match="singular"):
        Factoriser(loose)(loose)


def test_a_mechanism_is_found_among_many_unknowns():
    stiffnesses = np.random.default_rng(0).lognormal(size=50_000)
    held, loose = (chain(50_000, ends)(stiffnesses) for ends in ([0], []))

    assert Factoriser(held).loose_unknown(held) is None
    assert Factoriser(loose).loose_unknown(loose) is not None
