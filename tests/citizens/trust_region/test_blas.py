import scipy.linalg  # noqa: F401 (so that its BLAS is loaded before the limit is set)
from threadpoolctl import threadpool_info, threadpool_limits

from aiohops.citizens.local.blas import one_thread


def counts():
    """Of the libraries that NumPy and SciPy use; other tests may have loaded further ones."""
    ours = (each for each in threadpool_info() if "scipy_openblas" in each["filepath"])
    return {each["num_threads"] for each in ours}


def test_overlapping_steps_put_the_number_of_threads_back():
    first, second = one_thread(), one_thread()
    with threadpool_limits(2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == {2}
