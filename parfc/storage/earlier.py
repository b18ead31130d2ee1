"""What earlier runs have left at an output's path, and whether a new run may replace it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parfc.errors import InputError
from parfc.io.filesystem import path_exists
from parfc.storage.disk import resolve_path
from parfc.storage.identity import differences
from parfc.storage.output import read_output
from parfc.storage.saved import Identity, hashable
from parfc.storage.streams import CorruptOutputError, FileAccessError


@dataclass(frozen=True, kw_only=True)
class Earlier:
    path: Path
    identity: Identity
    steps_done: int
    times: list[float]  # of the snapshots that are written
    planned_times: list[float]  # of all its snapshots
    checkpoint: str | None  # a path, "none" if the run had none, or None if the file does not say
    probes: list[Any]  # in the file's order


def inspect_output(path: Path) -> Earlier | None:
    """Describe the output at ``path``. Return None if the file is missing, corrupt or no output.

    Raise InputError if the file cannot be read, since the caller may replace a file that gives None.
    """
    if not path_exists(path):
        return None
    try:
        with read_output(path) as output:
            return Earlier(
                path=path,
                identity=json.loads(output.parameters["identity"]),
                steps_done=output.steps_done,
                times=output.t.tolist(),
                planned_times=output.file["t"][:].tolist(),
                checkpoint=output.parameters["checkpoint"],
                probes=hashable(output.stored_probes.tolist()),
            )
    except FileAccessError:
        raise
    except CorruptOutputError:
        return None
    except InputError:
        if path.suffix == ".partial":  # only a final output is protected by the need for --overwrite
            raise
        return None
    except KeyError, ValueError:
        return None


def other_layout(partial: Earlier, identity: Identity) -> str | None:
    """The flags to put back, if they are all in which this run differs from the one that began the file."""
    flags = {"snapshot_steps": "--snapshots and --snapshot-times", "output_points": "--output-points"}
    changed = [words for name, words in flags.items() if partial.identity.get(name) != identity[name]]
    return " and ".join(changed) if changed and not differences(partial.identity, identity, flags) else None


def check_partial_may_go(
    partial: Earlier, found: list[str], checkpoint: Path | None, overwrite: bool
) -> None:
    """``found`` is how its problem differs from that of the run which would replace it."""
    theirs = partial.checkpoint
    is_ours = checkpoint is not None and theirs in (None, str(resolve_path(checkpoint)))
    if found and partial.times and not overwrite:
        raise InputError(
            f"'{partial.path}' holds snapshots of another run ({'; '.join(found)}): give --overwrite "
            "to replace it"
        )
    if partial.steps_done and theirs != "none" and not is_ours:
        alive = theirs is not None and path_exists(theirs)
        if alive or not overwrite:
            raise InputError(
                f"'{partial.path}' belongs to a stopped run: give its "
                f"--checkpoint{f' {theirs}' if theirs else ''} "
                f"to continue it, or {'remove that checkpoint and ' if alive else ''}give --overwrite "
                "to start again"
            )
