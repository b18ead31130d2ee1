"""Run an MPI launcher so that SIGTERM lets the ranks save: graceful_launch.py LAUNCHER [ARGUMENT...]

Open MPI's launcher kills its ranks about a second after SIGTERM, and version 5 has no setting for that delay.
It forwards SIGUSR1 without killing anything. So this process blocks SIGTERM and becomes the launcher, which
keeps its id, its streams and its exit status. A monitor process sends SIGUSR1 once SIGTERM is pending there.

The environment's mpiexec runs it with ``python -I -S``, so it imports only the standard library.
"""

import os
import signal
import sys
import time
from contextlib import suppress

_POLL_SECONDS = 0.2  # short against the seconds that a scheduler allows after SIGTERM
_RESEND_SECONDS = 10.0  # a launcher drops a signal that arrives before it has started the ranks
_GRACE_SECONDS = 600.0  # the default interval of checkpoints; ranks that take longer are presumed to hang
_MAX_STATUS_BYTES = 2**16  # /proc/PID/status has about 1.5 kB


def read_process_status(descriptor: int) -> dict[bytes, bytes]:
    """Parse an open /proc/PID/status. Raise ProcessLookupError if the process has exited."""
    lines = os.pread(descriptor, _MAX_STATUS_BYTES, 0).splitlines()
    status = {key: value.strip() for key, _, value in (line.partition(b":") for line in lines)}
    if status[b"State"].startswith(b"Z"):
        raise ProcessLookupError
    return status


def is_sigterm_pending(descriptor: int) -> bool:
    """Return whether the process whose status file is ``descriptor`` has received a blocked SIGTERM."""
    pending_mask = int(read_process_status(descriptor)[b"ShdPnd"], 16)
    return bool(pending_mask & (1 << (signal.SIGTERM - 1)))


def monitor_launcher(pid: int, descriptor: int) -> None:
    """Translate a pending SIGTERM into SIGUSR1, and abort the job if it outlasts the grace period."""
    with suppress(ProcessLookupError):
        while not is_sigterm_pending(descriptor):
            time.sleep(_POLL_SECONDS)
        next_signal_time = time.monotonic()
        deadline = next_signal_time + _GRACE_SECONDS
        while time.monotonic() < deadline:
            if time.monotonic() >= next_signal_time:
                os.kill(pid, signal.SIGUSR1)
                next_signal_time += _RESEND_SECONDS
            time.sleep(_POLL_SECONDS)
            read_process_status(descriptor)
        os.kill(pid, signal.SIGINT)


def start_monitor(descriptor: int) -> None:
    """Monitor this process from a grandchild, so that the launcher has no children but its ranks."""
    pid = os.getpid()
    child = os.fork()
    if child:
        os.waitpid(child, 0)
        return
    try:
        if os.fork() == 0:
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2})
            os.closerange(0, descriptor)  # a reader of the launcher's output must not wait for the monitor
            monitor_launcher(pid, descriptor)
    finally:
        os._exit(0)


def execute_launcher(command: list[str]) -> None:
    """Replace this process with ``command``. Without Linux's /proc, SIGTERM keeps its usual effect."""
    with suppress(FileNotFoundError):
        descriptor = os.open(f"/proc/{os.getpid()}/status", os.O_RDONLY)
        previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
        if signal.SIGTERM not in previous_mask:  # a job script that has blocked it sends SIGUSR1 itself
            start_monitor(descriptor)
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these, which exec would preserve
        signal.signal(number, signal.SIG_DFL)
    os.execvp(command[0], command)


if __name__ == "__main__":
    execute_launcher(sys.argv[1:])
