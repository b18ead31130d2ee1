#!/usr/bin/env bash
# Runs `make run` as a new user would, with no conda tool and no cache, after an interrupted attempt.
# Run it through without-root.sh, which gives it an empty home directory.
set -euo pipefail
cd "$(dirname "$0")/.."
cache=$HOME/.cache/parfc
[[ ! -e $cache ]] || { echo "ci: $cache exists: run this through ci/without-root.sh" >&2; exit 1; }

# The set-up fails if it calls a conda tool or a compiler.
mkdir "$HOME/stubs"
for tool in conda mamba micromamba gcc cc; do
    ln -s /bin/false "$HOME/stubs/$tool"
done
PATH=$HOME/stubs:$PATH

setsid make setup &
attempt=$!
until compgen -G "$cache/conda-*/bin/*" >/dev/null; do
    kill -0 $attempt
    sleep 0.1
done
kill -KILL -- -$attempt
wait $attempt || true

start_time=$SECONDS
make run
echo "ci: the first make run took $((SECONDS - start_time)) s"
[[ $(<.venv/route) == conda ]] || { echo "ci: the set-up took route $(<.venv/route), not conda" >&2; exit 1; }

make run 2>errors.txt
[[ ! -s errors.txt ]] || { cat errors.txt; echo "ci: make run wrote to standard error" >&2; exit 1; } >&2
