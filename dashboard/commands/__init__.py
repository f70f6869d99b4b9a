"""What the command `quarterwave` can do: `serve.py` serves the pages, and `fit.py` fits the films of many files."""

EXIT_SOME_FAILED = 1
EXIT_INTERRUPTED = 130  # This is how a shell reports Ctrl-C.
