"""The commands. Each imports what it needs when it runs, so that help is quick."""

import typer

from fran_service.cli import roles, snapshots, solving

app = typer.Typer(
    help="Offloading decisions with the least worst latency, for fog radio access networks.",
    callback=roles.drop_service_link,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (roles.serve, roles.gateway, roles.worker, solving.solve, solving.plot, snapshots.scenario):
    app.command()(command)
app.command("import")(snapshots.import_arrays)
app.command()(solving.reproduce)
