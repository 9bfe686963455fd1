"""Parses JSON as people save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""

import json
import re
from collections import Counter
from contextlib import suppress
from itertools import accumulate
from typing import Any, NamedTuple

import jiter

from fran_service.codecs.errors import CURL_ADVICE, bad_input
from fran_solver.schema.base import MAX_QUOTED_LENGTH, quote

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")  # as signed bytes, 1 and −1
_SLICE_BYTES = 2**16
_ARRAY_FILES = (b"PK\x03\x04", b"\x93NUMPY", b"MATLAB ", b"\x89HDF")
_COMMENT_STARTS = ("//", "/*", "#", "%")


class JsonLimits(NamedTuple):
    depth: int = 32
    values: int | None = None


def check_json_limits(utf8: bytes, most: JsonLimits) -> None:
    """Measures JSON without parsing it, since parsed JSON can take 50 times the memory of its text."""
    if most.values and len(utf8) > most.values and sum(map(utf8.count, b",:[{")) > most.values:
        raise bad_input(f"not usable JSON: it has over {most.values:,} keys and values, the limit")
    unescaped = utf8.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in utf8 else utf8
    structure = unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b"")  # Most texts hold no bracket.
    depth, is_in_text = 0, False
    for start in range(0, len(structure), _SLICE_BYTES):
        parts = structure[start : start + _SLICE_BYTES].split(b'"')
        steps = memoryview(b"".join(parts[is_in_text::2]).translate(_STEPS)).cast("b")
        depths = list(accumulate(steps, initial=depth))
        if max(depths) > most.depth:
            raise bad_input(f"not usable JSON: it is nested too deeply, over the limit of {most.depth} levels")
        if min(depths) < 0:  # The parser will stop there, and say why.
            return
        depth, is_in_text = depths[-1], is_in_text ^ (len(parts) % 2 == 0)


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
    if json.detect_encoding(data) == "utf-8":
        check_json_limits(data, most)
        with suppress(ValueError):
            return jiter.from_json(data, catch_duplicate_keys=True)
    return _read_slowly(data, most)


def _read_slowly(data: bytes, most: JsonLimits) -> Any:
    """For the other encodings, and to say exactly what is wrong."""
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
        if encoding != "utf-8":  # which has been measured
            check_json_limits(text.encode(errors="surrogatepass"), most)
        document = json.loads(text, object_pairs_hook=build_object)
        if ambiguous:
            _refuse_repeated_key(document, ())
    except json.JSONDecodeError as error:
        raise bad_input(f"not valid JSON at line {error.lineno}, column {error.colno}: {_cause(error)}") from None
    except UnicodeDecodeError as error:
        advice = "save it as UTF-8" + ("" if error.encoding.startswith("utf-8") else f", or {CURL_ADVICE}")
        raise bad_input(f"not valid JSON: byte {error.start} is not {error.encoding.upper()} text; {advice}") from None
    except ValueError:
        raise bad_input("not usable JSON: a number has thousands of digits") from None
    return document


def _cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].lstrip()
    if not after:
        return "it ends too early"
    if error.msg.startswith(("Expecting", "Extra data")):
        if after.startswith(_COMMENT_STARTS):
            return "a comment starts here, and JSON has no comments; remove it"
        if before.endswith(",") and after.startswith(("]", "}")):
            return "a comma follows the last entry; remove it"
    return re.sub(" at$", " here", error.msg)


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
