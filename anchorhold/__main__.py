import sys

from anchorhold.cli import main

sys.exit(main())
