"""`python -m feosc`."""

import sys

from feosc.cli import main

if __name__ == "__main__":
    sys.exit(main())
