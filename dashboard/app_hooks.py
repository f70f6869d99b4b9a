"""What `panel serve dashboard` calls once, when it starts."""

from dashboard import warmup


def on_server_loaded(server_context: object) -> None:
    warmup.begin()
