"""The `eikohelm` command, which `python -m eikohelm` runs too."""

import os
import signal
import sys

from . import _native


def main() -> None:
    # Python's handler would keep Ctrl-C waiting until the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Without it Mesa's drivers print errors as they load. This value leads to no display.
    if sys.platform == "linux" and not os.environ.get("XDG_RUNTIME_DIR"):
        os.environ["XDG_RUNTIME_DIR"] = "/dev/null"
    sys.exit(_native.command(["eikohelm", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
