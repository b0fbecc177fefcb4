import sys

from paperlib.commands.cli import main

if __name__ == "__main__":
    sys.exit(main())
