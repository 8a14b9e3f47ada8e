"""Where the `weeddemog` command starts.

This is outside the package, since importing any part of that loads NumPy and pandas. They take a
second, in which Ctrl-C would show a traceback.
"""

import sys


def main() -> int:
    """Load the command, and run it."""
    try:
        from weeddemog import cli
    except (KeyboardInterrupt, Exception) as error:
        # A library that is being imported may make another error of the interrupt.
        causes = error, error.__cause__, error.__context__
        if not any(isinstance(cause, KeyboardInterrupt) for cause in causes):
            raise
        print("weeddemog: Stopped. Earlier results are untouched.", file=sys.stderr)
        return 130
    return cli.main()
