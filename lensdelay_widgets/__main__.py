"""``python -m lensdelay_widgets``, for when ``lensdelay`` is not on the path."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
