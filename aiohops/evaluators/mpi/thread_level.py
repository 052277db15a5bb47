"""Which thread may call MPI (the MPI standard, "MPI and Threads")."""

import sys
import threading


def start_mpi() -> None:
    """The thread that initializes MPI must finalize it, which mpi4py does in the main thread."""
    if "mpi4py.MPI" in sys.modules:
        return
    if threading.current_thread() is not threading.main_thread():
        advice = "run `from mpi4py import MPI` there first"
        raise ValueError(f"MPI must be started by the main thread; {advice}")
    try:
        import mpi4py.MPI  # noqa: F401
    except (ImportError, RuntimeError) as error:
        advice = "MPI needs mpi4py and an MPI library: pip install mpi4py mpich"
        raise ImportError(advice) from error


def is_funneled() -> bool:
    """Whether only the thread that started MPI may call it."""
    start_mpi()
    from mpi4py import MPI

    if not MPI.Is_initialized() or MPI.Is_finalized():
        raise ValueError("MPI has not been initialized, or has been finalized")
    return MPI.Query_thread() < MPI.THREAD_SERIALIZED


def check_this_thread() -> None:
    """Raise `ValueError` unless a run may make its MPI calls from this thread."""
    if not is_funneled():
        return
    from mpi4py import MPI

    advice = 'set mpi4py.rc.thread_level = "multiple", which is the default'
    if MPI.Query_thread() == MPI.THREAD_SINGLE:
        raise ValueError(f"MPI was started with THREAD_SINGLE, but a run has threads; {advice}")
    if not MPI.Is_thread_main():
        complaint = "MPI was started with THREAD_FUNNELED, so only that thread may call it"
        raise ValueError(f"{complaint}; await solve there, or {advice}")
