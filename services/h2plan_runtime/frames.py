"""The framing of the pipes between a server and its workers."""

import struct
from typing import IO, NamedTuple

RESPONSE, DONE, FAILED = "response", "done", "failed"
HEADER = struct.Struct("!BQ")


class Frame(NamedTuple):
    tag: str
    payload: bytes


def write_frame(pipe: IO[bytes], tag: str, payload: bytes = b"") -> None:
    pipe.write(HEADER.pack(len(tag), len(payload)) + tag.encode())
    pipe.write(payload)
    pipe.flush()


def read_frame(pipe: IO[bytes]) -> Frame:
    tag_bytes, payload_bytes = HEADER.unpack(_read(pipe, HEADER.size))
    return Frame(_read(pipe, tag_bytes).decode(), _read(pipe, payload_bytes))


def _read(pipe: IO[bytes], count: int) -> bytes:
    data = pipe.read(count)
    if len(data) < count:
        raise EOFError
    return data
