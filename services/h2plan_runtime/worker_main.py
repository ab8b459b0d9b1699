"""Runs a worker process, which takes jobs on standard input and answers on standard output."""

import gc
import importlib
import os
import sys
import threading
from queue import SimpleQueue

from h2plan_runtime.frames import DONE, FAILED, RESPONSE, STOP, Frame, read_frame, write_frame
from h2plan_runtime.quick_numpy import defer_unused_parts
from h2plan_runtime.stop_request import stop_requested

# At Python's usual 700, much of the time of building a model goes to looking for garbage.
OBJECTS_BETWEEN_COLLECTIONS = 50_000


def listen(jobs: SimpleQueue[Frame]) -> None:
    """Takes jobs and requests to stop from standard input, and ends the process when that pipe closes."""
    try:
        while True:
            frame = read_frame(sys.stdin.buffer)
            if frame.tag == STOP:
                stop_requested.set()
            else:
                stop_requested.clear()
                jobs.put(frame)
    finally:
        # The pipe closes when the server dies, however it dies. A solve must not outlive it.
        os._exit(0)


def main() -> None:
    """Runs each job in turn, as a call of a function in the module that the command line names."""
    gc.disable()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not land among the frames
    jobs: SimpleQueue[Frame] = SimpleQueue()
    threading.Thread(target=listen, args=[jobs], daemon=True).start()
    defer_unused_parts()
    module = importlib.import_module(sys.argv[1])
    # What the imports made lasts as long as the process, so no collection need look at it.
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
    while True:
        job = jobs.get()
        try:
            getattr(module, job.tag)(job.payload, lambda response: write_frame(replies, RESPONSE, response))
        except BrokenPipeError:
            os._exit(0)
        except Exception as error:
            from h2plan_runtime.errors import status_of  # loads grpc, which a worker needs for nothing else

            write_frame(replies, FAILED, status_of(error).SerializeToString())
        else:
            write_frame(replies, DONE)


if __name__ == "__main__":
    main()
