"""Run the command as ``python -m tvmrf``."""

import sys

from tvmrf._cli import main

if __name__ == "__main__":
    sys.exit(main())
