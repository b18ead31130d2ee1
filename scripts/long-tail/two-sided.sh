#!/usr/bin/env bash
# A flight with two tails on 2^POWER points. The spacing stays the same, so the domain grows with POWER.
#
#   two-sided.sh 22                                          a laptop
#   RANKS=256 two-sided.sh 30 --dry-run                      what a billion points need
#   RANKS=256 two-sided.sh 30 --output a.nc -ksp_type bcgs   more flags and PETSc options
set -euo pipefail
# shellcheck source=scripts/long-tail/launch.sh
source "$(dirname "$0")/launch.sh"

alpha=0.7 beta=0.3 cells_per_unit=100
length=$((points / cells_per_unit))
# The least mass leaves when the sides are in the ratio ((1-β)/(1+β))^(1/(1+α)), which is 41 to 59 here.
left=$((length * 41 / 100))
launch --alpha $alpha --beta $beta --domain -$left $((length - left)) \
    --time 1 --steps 32 --exact stable "$@"
