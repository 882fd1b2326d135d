"""What the library says to bad input."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import irp_core as irp
from irp_core import PartialOrder, irp_path
from irp_core.errors import InputError

X, y = [[0, 0], [0, 1], [1, 1]], [1, 3, 2]
frame = pd.DataFrame(X, columns=["a", "b"])
chain = PartialOrder(3, [(0, 1), (1, 2)])
ring = [(node, (node + 1) % 100) for node in range(100)]

MISTAKES = [
    (lambda: irp_path([[0, 0], [0, np.nan], [1, 1]], y), "X[1, 1] is NaN: drop the row"),
    (lambda: irp_path(X, [1, 2, np.inf]), "y[2] is inf"),
    (lambda: irp_path(X, [1, None, 2]), "y[1] is NaN"),
    (lambda: irp_path(X, np.ma.masked_equal(y, 3)), "y[1] is NaN"),
    (lambda: irp_path(X, y, [1, np.nan, 1]), "weights[1] is NaN"),
    (lambda: irp_path(X, y, [1, 1, -2]), "weights[2] is -2: it must not be negative"),
    (lambda: irp_path(X, y, [0, 0, 0]), "Every entry of weights is zero"),
    (lambda: irp_path(X, [1, 2]), "y has shape (2,): it needs (3,)"),
    (lambda: irp_path(X, X), "y has shape (3, 2)"),
    (lambda: irp_path(X, y, [1]), "weights has shape (1,)"),
    (lambda: irp_path([], []), "X has shape (0,)"),
    (lambda: irp_path([[1, 2], [3], [4]], y), "X must be an array of numbers"),
    (lambda: irp_path(frame.assign(b=list("xyz")), y), "X must be an array of numbers"),
    (lambda: irp_path(X, [1j, 2, 3]), "y has type complex128"),
    (lambda: irp_path(np.array(y, "datetime64[D]"), y), "X has type datetime64"),
    (lambda: irp_path(scipy.sparse.csr_array(X), y), "X is sparse"),
    (lambda: irp_path(X, y, increasing=[True]), "increasing has length 1"),
    (lambda: irp_path(X, y, increasing=[1, -1]), "increasing holds 1: use True, False"),
    (lambda: irp_path(X, y, increasing="False"), "increasing holds 'False'"),
    (lambda: irp_path(X, y, increasing={"a": True}), "X has no column names"),
    (lambda: irp_path(frame, y, increasing={"a": True}), "must name exactly ['a', 'b']"),
    (lambda: irp_path(X, y, max_steps=-1), "max_steps is -1"),
    (lambda: irp_path(X, y, max_steps=1.5), "max_steps is 1.5"),
    (lambda: irp_path(X, y, always_monotone="no"), "always_monotone is 'no'"),
    (lambda: irp_path(X, y).fitted(-1), "step is -1"),
    (lambda: irp_path(X, y).predict([0, 1]), "X has shape (2,): it needs 2 columns"),
    (lambda: irp_path(X, y).predict([[0, np.inf]]), "X[0, 1] is inf"),
    (lambda: irp_path(frame, y).predict(frame[["b", "a"]]), "it needs ['a', 'b']"),
    (lambda: PartialOrder(4, [(3, 0), (0, 1), (1, 2), (2, 0)]), "a cycle, 1 -> 2 -> 0 -> 1"),
    (lambda: PartialOrder(100, ring), "-> ... ->"),
    (lambda: PartialOrder(3, [(0, 1), (1, 3)]), "edges[1, 1] is 3: nodes go from 0 to 2"),
    (lambda: PartialOrder(3, [(-1, 1)]), "edges[0, 0] is -1"),
    (lambda: PartialOrder(3, [(0, 1, 2)]), "(lower, upper) pairs"),
    (lambda: PartialOrder(3, [(0, 1.5)]), "(lower, upper) pairs"),
    (lambda: PartialOrder(3, None), "(lower, upper) pairs"),
    (lambda: PartialOrder(0, []), "n_nodes is 0"),
    (lambda: irp_path(chain, [1, 2]), "y has shape (2,)"),
    (lambda: irp_path(chain, y, increasing=False), "turn the edges round"),
    (lambda: irp_path(chain, y).predict(X), "include it in the order with weight 0"),
    (lambda: irp.bernoulli_path(X, y), "successes[1] is 3: it must not exceed"),
    (lambda: irp.poisson_path(X, [1, -1, 0]), "counts[1] is -1"),
    (lambda: irp.poisson_path(X, y, [1, 0, 1]), "0 where exposure is 0"),
    (lambda: irp.gamma_path(X, [1, 0, 1]), "y[1] is 0"),
    (lambda: irp.multinomial_path(X, [0, 0, 0]), "Every entry of counts is zero"),
    (lambda: irp.reorder_intervals(chain, [1, 0, 1], [1, 0, 1]), "a setup or a holding cost"),
    (lambda: irp.degrees_of_freedom(X, y, 0), "sigma is 0"),
    (lambda: irp.degrees_of_freedom(X, y, 1, draws=1), "draws is 1"),
    (lambda: irp.degrees_of_freedom(X, y, 1, weights=y), "equal variances"),
    (lambda: irp.IRPRegressor().fit(X, y, [1, -1, 1]), "sample_weight[1] is -1"),
    (lambda: irp.IRPClassifier().fit(X, y), "y holds 3 classes"),
    (lambda: irp.IRPClassifier().fit(X, [1, 1, 1]), "y holds one class"),
    (lambda: irp.IRPRegressorCV(rule="best").fit(X, y), "rule is 'best'"),
    (lambda: irp.IRPRegressorCV(cv=[([0, 1], [2])], rule="1se").fit(X, y), "too few"),
    (lambda: irp.plot_fit(irp_path([1, 2, 3], y)), "two features"),
    (lambda: irp.plot_path(irp.IRPRegressor(), X, y), "fitted estimator"),
    (lambda: irp.plot_cv(irp_path(X, y)), "IRPRegressorCV"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES, ids=[text for _, text in MISTAKES])
def test_the_message_names_the_mistake(mistake, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        mistake()
    assert isinstance(raised.value, ValueError)
