"""What the ranks of an mpi4py communicator have to do together in Python."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

Communicator: TypeAlias = Any
"""An intracommunicator of mpi4py."""


def several(comm: Communicator | None) -> Communicator | None:
    """`comm`, unless it has one rank."""
    if comm is not None and not (hasattr(comm, "py2f") and hasattr(comm, "allgather")):
        raise TypeError(f"comm must be an mpi4py communicator, not {type(comm)}")
    return comm if comm is not None and comm.Get_size() > 1 else None


@contextmanager
def together(comm: Communicator | None) -> Iterator[None]:
    """Raises on all ranks what the block, which must not communicate, raises on any."""
    if comm is None:
        yield
        return
    own: Exception | None = None
    try:
        yield
    except Exception as error:
        own = error
    kinds = (TypeError, ValueError, MemoryError)
    kind = next((kind for kind in kinds if isinstance(own, kind)), RuntimeError)
    for rank, failure in enumerate(comm.allgather(own and (kind, str(own)))):
        if failure:
            raise failure[0](f"rank {rank}: {failure[1]}") from own


def anywhere(comm: Communicator | None, fact: bool) -> bool:
    return fact if comm is None else any(comm.allgather(fact))
