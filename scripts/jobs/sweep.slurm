#!/usr/bin/env bash
# One requeueing flight for each pair of α and β. Submit from the checkout, or set PARFC_HOME.
# --array must cover the pairs: 0 to (number of alphas × number of betas) - 1.
#
#   sbatch --ntasks=8 scripts/jobs/sweep.slurm CASE.toml [flags and PETSc options]
#
#SBATCH --job-name=sweep
#SBATCH --array=0-11
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

alphas=(0.7 0.9 1.3 1.7)
betas=(0 0.5 1)

if ((SLURM_ARRAY_TASK_ID >= ${#alphas[@]} * ${#betas[@]})); then
    echo "task $SLURM_ARRAY_TASK_ID has no pair of alpha and beta: shorten --array" >&2
    exit 2
fi
alpha=${alphas[SLURM_ARRAY_TASK_ID / ${#betas[@]}]}
beta=${betas[SLURM_ARRAY_TASK_ID % ${#betas[@]}]}

home=${PARFC_HOME:-$SLURM_SUBMIT_DIR}
export NAME=$SLURM_JOB_NAME-alpha$alpha-beta$beta PARFC_BIN=${PARFC_BIN:-$home/.venv/bin}
exec "$home/scripts/jobs/flight.slurm" "$@" --alpha "$alpha" --beta "$beta"
