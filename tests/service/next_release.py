"""The fran command of a made-up next release, whose stored requests this one would misread."""

from fran_service.store import record

record.FORMAT += 1
MARK = b"next\n"

if __name__ == "__main__":
    from fran_service.cli.main import app
    from fran_service.codecs import stored

    write, read = stored.write_stored, stored.read_stored
    stored.write_stored = lambda request: MARK + write(request)
    stored.read_stored = lambda text: read(text.removeprefix(MARK))
    app()
