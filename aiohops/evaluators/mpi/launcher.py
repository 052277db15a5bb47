"""Keeps the programs that a rank starts from taking themselves for that rank."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

# What MPICH, Intel MPI, MVAPICH, Open MPI, Cray's launcher and Slurm tell the processes of a job.
# Where the libraries are, and who may run them, is the user's own setting, and stays.
_LAUNCHERS = re.compile(
    r"(PMIX?|HYDRA|HYDI|MPIR|MPIRUN|PRTE|ORTE|PALS|MV2_COMM_WORLD|I_MPI_(HYDRA|INFO|PIN))_.*"
    r"|OMPI_(?!ALLOW_).*|MPI_LOCAL(RANKID|NRANKS)|SLURM_(PMIX?_.*|MPI_TYPE)"
)


@contextmanager
def launcher_hidden() -> Iterator[None]:
    """MPI must have started, as it reads these variables to do so."""
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if _LAUNCHERS.fullmatch(name)}
    try:
        yield
    finally:
        os.environ.update(hidden)
