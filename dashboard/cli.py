"""The command `quarterwave`. It serves the dashboard, unless its first argument is `fit`."""

import sys

from dashboard.commands import EXIT_INTERRUPTED, serve


def main() -> None:
    if sys.argv[1:2] != ["fit"]:
        serve.main()
        return
    try:
        from dashboard.commands import fit  # The library is slow to import, and `quarterwave --help` does not need it.

        sys.exit(fit.main(sys.argv[2:]))
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
