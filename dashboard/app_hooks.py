"""What `panel serve dashboard` calls once, when it starts."""

import gc

# Imports make a great many objects and no garbage, and the collector's passes over them would delay the first page.
gc.disable()
try:
    from dashboard import warmup
finally:
    gc.freeze()
    gc.enable()


def on_server_loaded(server_context: object) -> None:
    warmup.begin()
