"""Give PETSc a BLAS and LAPACK without root, from the scipy-openblas32 wheel.

The wheel prefixes every symbol with ``scipy_``. This builds a small library with the standard names, each
an indirect function that the loader binds straight to the prefixed one, so calls cost nothing extra.
"""

import re
import subprocess
import sys
from pathlib import Path

import scipy_openblas32

ALIAS = """
extern void scipy_{0}(void);
static void (*find_{0}(void))(void) {{ return scipy_{0}; }}
void {0}(void) __attribute__((ifunc("find_{0}")));
"""


def main(target: str) -> None:
    folder = Path(scipy_openblas32.get_lib_dir())
    library = next(folder.glob("libscipy_openblas*.so"))
    symbols = subprocess.check_output(["nm", "--dynamic", "--defined-only", library], text=True)
    names = re.findall(r" T scipy_([a-z0-9]+_)$", symbols, re.MULTILINE)
    subprocess.run(
        ["gcc", "-shared", "-fPIC", "-o", target, "-xc", "-", "-xnone", library, f"-Wl,-rpath,{folder}"],
        input="".join(ALIAS.format(name) for name in names),
        text=True,
        check=True,
    )


if __name__ == "__main__":
    main(sys.argv[1])
