"""What a visitor does to a page in several steps, as one call."""

from dashboard.components.state import links
from dashboard.pages.workbench.layer_rows import with_front_layers


def shareable_state(page):
    """The state that the Share button puts in a link. Like the button, it raises if that link would not open."""
    state = {name: value for name, value in page.link_contents().state.items() if name != links.LAST_USABLE}
    page.state_when_opened(state)
    return state


def set_layers(bench, layers):
    bench.replace_layers(with_front_layers(bench.design, list(layers)))


def drop(files, name, content):
    """Drop one file on the workbench's Files tool."""
    files.opening.open([(name, content.encode() if isinstance(content, str) else bytes(content))])
