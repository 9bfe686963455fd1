"""Reads JSON as people save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""

import json
import re
from collections import Counter
from typing import Any

from fran_service.intake.faults import CURL_ADVICE, bad_input
from fran_service.intake.outline import JsonLimits, check_outline
from fran_solver.schema.base import MAX_QUOTED_LENGTH, quote

_ARRAY_FILES = (b"PK\x03\x04", b"\x93NUMPY", b"MATLAB ")


class _AmbiguousObject(dict[str, Any]):
    """An object with a key given twice. A plain dict would silently keep the last value."""

    repeated: str


def read_document(data: bytes, most: JsonLimits) -> Any:
    """Parsed JSON. NaN and infinity are let through, so that validation can point at them."""
    if not data.strip():
        raise bad_input("the input is empty, but must be JSON")
    if data.startswith(b"--") and b"form-data" in data[:1000]:
        raise bad_input(f"the input is a multipart form, but must be the JSON itself; {CURL_ADVICE}")
    if data.startswith(_ARRAY_FILES):
        raise bad_input("the input is an archive or holds arrays, but must be JSON; `fran import` makes a snapshot")
    ambiguous: list[_AmbiguousObject] = []

    def build_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(plain := dict(pairs)) == len(pairs):
            return plain
        ambiguous.append(marked := _AmbiguousObject(plain))
        marked.repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        return marked

    try:
        encoding = json.detect_encoding(data)
        text = data.decode(encoding, "surrogatepass")
        check_outline(data if encoding == "utf-8" else text.encode(errors="surrogatepass"), most)
        document = json.loads(text, object_pairs_hook=build_object)
        if ambiguous:
            _refuse_repeated_key(document, ())
    except json.JSONDecodeError as error:
        cause = "it ends too early" if error.pos >= len(error.doc.rstrip()) else re.sub(" at$", " here", error.msg)
        raise bad_input(f"not valid JSON at line {error.lineno}, column {error.colno}: {cause}") from None
    except UnicodeDecodeError as error:
        advice = "save it as UTF-8" + ("" if error.encoding.startswith("utf-8") else f", or {CURL_ADVICE}")
        raise bad_input(f"not valid JSON: byte {error.start} is not {error.encoding.upper()} text; {advice}") from None
    except ValueError:
        raise bad_input("not usable JSON: a number has thousands of digits") from None
    return document


def _refuse_repeated_key(value: object, path: tuple[str | int, ...]) -> None:
    if isinstance(value, _AmbiguousObject):
        raise bad_input(f"the key {quote(value.repeated)} is given twice", (*path, value.repeated[:MAX_QUOTED_LENGTH]))
    if isinstance(value, dict):
        for key, item in value.items():
            _refuse_repeated_key(item, (*path, key[:MAX_QUOTED_LENGTH]))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            if isinstance(item, dict | list):
                _refuse_repeated_key(item, (*path, index))
