"""Run parfc with fixed steps that each take over three seconds: slow_steps.py ARGUMENT..."""

import sys
import time

from parfc.cli.main import main
from parfc.stepping.crank_nicolson import CrankNicolson

STEP_SECONDS = 3  # Open MPI's launcher kills the ranks within two seconds of SIGTERM
advance = CrankNicolson.advance


def advance_slowly(self):
    time.sleep(STEP_SECONDS)
    advance(self)


CrankNicolson.advance = advance_slowly
sys.exit(main(sys.argv[1:]))
