"""Run parfc while one call fails for one file on one rank: failing_io.py FUNCTION FILE RANK ARGUMENT..."""

import errno
import os
import sys
from contextlib import contextmanager
from unittest.mock import patch


@contextmanager
def inject_failure(function_name, file_name, code=errno.ESTALE, call_index=None):
    """Make a function of ``os`` fail for ``file_name``: always, or only in the call ``call_index``.

    Yields the list of the calls for that file.
    """
    function = getattr(os, function_name)
    calls = []

    def call_or_fail(target, *arguments, **options):
        path = os.readlink(f"/proc/self/fd/{target}") if isinstance(target, int) else os.fsdecode(target)
        if os.path.basename(path) == file_name:
            calls.append(path)
            if call_index in (None, len(calls) - 1):
                raise OSError(code, os.strerror(code))
        return function(target, *arguments, **options)

    with patch.object(os, function_name, call_or_fail):
        yield calls


if __name__ == "__main__":
    from parfc.cli.main import main
    from parfc.parallel.launcher import launched

    function_name, file_name, rank = sys.argv[1:4]
    with inject_failure(function_name, file_name if launched()[1] == int(rank) else None):
        sys.exit(main(sys.argv[4:]))
