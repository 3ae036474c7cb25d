import os
import sys

if __name__ == "__main__":
    # Python puts the current folder first, where a file such as random.py would hide the real one.
    sys.path[:] = [place for place in sys.path if place not in ("", os.getcwd())]  # noqa: PTH109
    from lowbias.cli import main

    main()
