"""What `panel serve dashboard` calls when it starts, and before it runs `main.py` for a visitor."""

import gc

# Imports make a great many objects and no garbage, and the collector's passes over them would delay the first page.
gc.disable()
try:
    from dashboard import tuning, warmup
    from dashboard.app import App
finally:
    gc.freeze()
    gc.enable()


def on_server_loaded(server_context: object) -> None:
    warmup.begin()


def on_session_created(session_context: object) -> None:
    tuning.build_ahead(session_context, App)
