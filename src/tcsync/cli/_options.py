"""Options and behaviour that several commands share."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone.")]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Processes. Default: one for each core. Under mpiexec: the ranks."
    ),
]


@contextmanager
def resumable() -> Iterator[None]:
    """Decorates a command that keeps its trials. Under MPI, only rank 0 runs the command."""
    try:
        from tcsync._mpi import join_ranks

        join_ranks()
        yield
    except KeyboardInterrupt:
        print("\nStopped. Finished work is kept: run the same command to resume.", file=sys.stderr)
        raise typer.Exit(130) from None
