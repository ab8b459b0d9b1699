"""How every part of h2plan opens a gRPC channel."""

import grpc

# Requests are sent whole. Responses come in parts that fit any client's default limit.
MAX_MESSAGE_BYTES = 512 << 20
SIZE_OPTIONS = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
]
Metadata = tuple[tuple[str, str], ...]


def open_channel(address: str) -> grpc.Channel:
    # A web proxy from the environment would be handed the token, and could not reach loopback anyway.
    options = [*SIZE_OPTIONS, ("grpc.enable_http_proxy", 0), ("grpc.max_reconnect_backoff_ms", 1000)]
    return grpc.insecure_channel(address, options)


def credentials(token: str) -> Metadata:
    return (("authorization", f"Bearer {token}"),) if token else ()
