"""`python -m weeddemog`."""

import sys

from weeddemog.cli import main

if __name__ == "__main__":
    sys.exit(main())
