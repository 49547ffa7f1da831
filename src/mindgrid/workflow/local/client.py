"""Hands one job to the pool: `python -I -S client.py PYTHON … STAGE_MODULE OUTPUT`.

A rule must start a process for each job, and this is that process. It starts in milliseconds,
waits for the pool to do the job, and exits with the job's status. If there is no pool, or the pool
declines, it runs the command in its arguments, which does the same job.
"""

import _socket  # Importing `socket` would double the time that this process takes.
import marshal
import os
import sys

POOL_ADDRESS = "MINDGRID_FORK_SERVER"
"""The environment variable with the pool's socket. If it is set but empty, no pool is started."""


def main(command: list[str]) -> int:
    """Return the job's exit status."""
    connection = _socket.socket(_socket.AF_UNIX)
    if not _is_accepted(connection, command):
        connection.close()
        os.execvp(command[0], command)
    while True:
        try:
            status = connection.recv(1)
        except KeyboardInterrupt:
            continue  # Ctrl-C reaches the job too, which tidies up and then answers.
        if status:
            return status[0]
        print(f"Failed: the job for {command[-1]} was killed, perhaps for lack of memory.")
        return 1


def _is_accepted(connection: _socket.socket, command: list[str]) -> bool:
    """Send the job with this process's standard streams, folder and environment."""
    streams = b"".join(number.to_bytes(4, sys.byteorder) for number in range(3))
    request = {
        "client": __file__,
        "python": command[0],
        "module": command[-2],
        "output": command[-1],
        "folder": os.getcwd(),  # noqa: PTH109 (importing pathlib would take longer than the rest)
        "environment": dict(os.environ),
    }
    try:
        connection.connect(os.environ[POOL_ADDRESS])
        connection.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
        connection.sendall(marshal.dumps(request))
        return bool(connection.recv(1))
    except (KeyError, OSError):
        return False


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit("Failed: interrupted")
