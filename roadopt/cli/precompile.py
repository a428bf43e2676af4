"""``roadopt compile``."""

import time

import click


@click.command("compile")
def precompile() -> None:
    """Compile every solver now, so that no later run has to wait for that."""
    from roadopt import precompiling

    click.echo("Compiling the solvers, which takes a minute or two.")
    began = time.perf_counter()
    folder = precompiling.precompile()
    click.echo(f"Done in {time.perf_counter() - began:.0f} s. The code is kept under {folder}.")
