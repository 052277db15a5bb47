"""The team leaves its host's process as it found it."""

import numpy as np
import pytest
import scipy.linalg  # noqa: F401 (so that its BLAS is loaded before the limit is set)
from threadpoolctl import ThreadpoolController

from aiohops.citizens import Auto
from tests.citizens.runs import run


@pytest.mark.parametrize("words", [{}, {"noisy": True}, {"multimodal": True}])
def test_blas_keeps_its_threads_while_models_are_computed(words, monkeypatch):
    blas, seen, eigh = ThreadpoolController().select(user_api="blas"), set(), np.linalg.eigh

    def counts():
        return tuple(library.num_threads for library in blas.lib_controllers)

    def watched(matrix):
        seen.add(counts())
        return eigh(matrix)

    monkeypatch.setattr(np.linalg, "eigh", watched)
    with blas.limit(limits=2):
        before = counts()
        run(Auto(), lambda x: (x - 1) @ (x - 1), [0.0, 0.0], max_evals=25, **words)
        assert seen == {before} == {counts()}
