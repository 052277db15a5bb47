"""The team leaves its host's process as it found it."""

import pytest
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from aiohops.citizens import Auto
from tests.citizens.runs import run


@pytest.mark.parametrize("words", [{}, {"noisy": True}, {"multimodal": True}])
def test_blas_keeps_its_threads_while_models_are_computed(words, monkeypatch):
    blas, seen, factorize = ThreadpoolController().select(user_api="blas"), set(), lapack.dpotrf

    def counts():
        return tuple(library.num_threads for library in blas.lib_controllers)

    def watched(*arguments, **options):
        seen.add(counts())
        return factorize(*arguments, **options)

    monkeypatch.setattr(lapack, "dpotrf", watched)
    with blas.limit(limits=2):
        before = counts()
        run(Auto(), lambda x: (x - 1) @ (x - 1), [0.0, 0.0], max_evals=25, **words)
        assert seen == {before} == {counts()}
