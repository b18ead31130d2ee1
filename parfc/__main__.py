import sys

from parfc.cli.main import main

sys.exit(main())
