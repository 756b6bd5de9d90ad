#!/usr/bin/env python
"""Django's commands, and the archive's own. `./run manage …` does the same and needs no set-up."""

import sys

from anchorhold.cli import COMMANDS, main

if __name__ == "__main__":
    arguments = sys.argv[1:]
    sys.exit(main(arguments if arguments and arguments[0] in COMMANDS else ["manage", *arguments]))
