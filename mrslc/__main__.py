"""`python -m mrslc` is the command `slc`."""

import sys

from runners.slc import main

if __name__ == "__main__":
    sys.exit(main())
