"""`python -m fgagents`."""

import sys

from fgagents.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
