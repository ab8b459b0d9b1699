"""`h2plan serve`."""

import os
import threading
import time

from h2plan._errors import InputError
from h2plan._gateway import TOKEN_VARIABLE
from h2plan._stack import SERVICES, Stack
from h2plan_api.problems import InvalidInputError

FIRST_PORT = 50051
ALL = ("gateway", *SERVICES)


def serve_until_stopped(
    only: str | None, host: str, port: int | None, addresses: dict[str, str], store: str, executor_id: str
) -> None:
    if only:
        ports = {only: FIRST_PORT + ALL.index(only) if port is None else port}
    else:
        ports = {name: 0 if port == 0 else (port or FIRST_PORT) + place for place, name in enumerate(ALL)}
    stack = Stack(host, os.environ.get(TOKEN_VARIABLE, ""))
    try:
        services = [stack.start_service(name, ports[name]) for name in SERVICES if name in ports]
        if "gateway" in ports:
            stack.start_gateway(ports["gateway"], addresses, store, executor_id)
        for name in ports:
            print(f"{name} listens on {stack.running[name].address}", flush=True)
        for service in services:
            threading.Thread(target=service.warm_up, daemon=True).start()
        while True:
            time.sleep(3600)
    except InvalidInputError as error:
        raise InputError(str(error)) from None
    except KeyboardInterrupt:
        pass
    finally:
        stack.stop()
