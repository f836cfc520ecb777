"""The ``gensart`` command."""

import signal
import sys

from . import _native


def main() -> None:
    """Run the command line with this process's arguments."""
    # The command handles Ctrl-C itself, and Python's handler would wait for it to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["gensart", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
