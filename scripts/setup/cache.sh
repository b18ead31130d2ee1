# shellcheck shell=bash
# Shared by the scripts that fill a directory of the cache, which is valid only once it holds the file `complete`.

# Locks the directory, deletes an interrupted attempt, and sends all further output to a log file.
# Exits if another process completed the directory in the meantime.
begin_cache_entry() {
    local directory=$1
    log_file=$directory.log
    mkdir -p "$(dirname "$directory")"
    exec 9>"$directory.lock"
    if ! flock --nonblock 9; then
        echo "setup: waiting for another set-up of the same PETSc"
        flock 9
        [[ ! -f $directory/complete ]] || exit 0
    fi
    rm -f "$directory/complete"
    rm -rf "$directory"
    exec 3>&2 >"$log_file" 2>&1
    trap 'tail -n 30 "$log_file" >&3; echo "setup: PETSc could not be installed; the full log is $log_file" >&3' ERR
}
