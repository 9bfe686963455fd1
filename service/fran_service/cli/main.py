"""The commands. Each imports what it needs when it runs, so that help is quick."""

from typing import Annotated

import typer

from fran_service.cli import roles, snapshots, solving

app = typer.Typer(
    help="Offloading decisions with the least worst latency, for fog radio access networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from fran_solver import __version__

        print(f"fran {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    roles.drop_service_link()


for command in (roles.serve, roles.gateway, roles.worker, solving.solve, solving.plot, snapshots.scenario):
    app.command()(command)
app.command("import")(snapshots.import_arrays)
app.command()(solving.reproduce)
