#!/usr/bin/env bash
# Runs a command as the user nobody, whose home is DIRECTORY, in a clone of this checkout there. Needs root.
# Usage: without-root.sh DIRECTORY COMMAND...
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
home=$1
shift

if [[ ! -d $home/parfc ]]; then
    git clone --quiet --no-hardlinks "$checkout" "$home/parfc"
    chown -R nobody: "$home"
fi
cd "$home/parfc"
# Root's own directories and settings are closed to that user.
path=$(tr : '\n' <<<"$PATH" | grep -v "^$HOME/" | paste -sd :)
unset "${!XDG_@}" VENV PARFC_CACHE PYTHONPATH
exec setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups \
    env HOME="$home" USER=nobody LOGNAME=nobody PATH="$path" "$@"
