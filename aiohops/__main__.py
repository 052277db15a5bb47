"""`python -m aiohops` is the `aiohops` command."""

import sys

from aiohops.cli import main

if __name__ == "__main__":
    sys.exit(main())
