"""Frames the messages on the pipes between a server and its workers."""

import struct
from typing import IO, NamedTuple

RESPONSE, DONE, FAILED = "response", "done", "failed"
# Asks the running job to end early. No function can have this name.
STOP = "stop!"
HEADER = struct.Struct("!BQ")


class Frame(NamedTuple):
    """Holds one message. Its tag is a function's name on the way to a worker, and the kind of reply on the way back."""

    tag: str
    payload: bytes


def write_frame(pipe: IO[bytes], tag: str, payload: bytes = b"") -> None:
    """Writes one frame and flushes the pipe. The tag must be ASCII."""
    pipe.write(HEADER.pack(len(tag), len(payload)) + tag.encode())
    pipe.write(payload)
    pipe.flush()


def read_frame(pipe: IO[bytes]) -> Frame:
    """Waits for the next frame and returns it. Raises EOFError if the pipe closes first."""
    tag_bytes, payload_bytes = HEADER.unpack(_read(pipe, HEADER.size))
    return Frame(_read(pipe, tag_bytes).decode(), _read(pipe, payload_bytes))


def _read(pipe: IO[bytes], count: int) -> bytes:
    data = pipe.read(count)
    if len(data) < count:
        raise EOFError
    return data
