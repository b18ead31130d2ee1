#!/usr/bin/env bash
# A Lévy–Smirnov flight on 2^POWER points. The spacing stays the same, so the domain grows with POWER.
#
#   one-sided.sh 22                                          a laptop
#   RANKS=256 one-sided.sh 30 --dry-run                      what a billion points need
#   RANKS=256 one-sided.sh 30 --output a.nc -ksp_type bcgs   more flags and PETSc options
set -euo pipefail
# shellcheck source=scripts/long-tail/launch.sh
source "$(dirname "$0")/launch.sh"

cells_per_unit=200
launch --alpha 0.5 --beta 1 --domain -1 $((points / cells_per_unit - 1)) \
    --time 1.4142135623730951 --steps 64 --exact stable "$@"
