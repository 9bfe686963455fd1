from fran_service.cli.main import app

app(prog_name="fran")
