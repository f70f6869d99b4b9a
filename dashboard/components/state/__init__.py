"""A page's state: in its history, in a link, and in the browser."""
