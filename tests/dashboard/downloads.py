"""Pressing a download button with no browser."""

import base64

from dashboard.components.page_script import PageScript


def saved(page, button):
    """The name and the bytes of the file that the browser is sent, or None."""
    room, sent = PageScript(page.saving), []
    room._send_msg = sent.append
    room._handle_msg({"action": button.action.token})
    if not sent:
        return None
    (file,) = sent
    return file["name"], file["text"].encode() if "text" in file else base64.b64decode(file["base64"])
