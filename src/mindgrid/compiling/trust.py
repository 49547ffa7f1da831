"""Checks that cached machine code is private. Whoever can write it can run code as the user."""

import os
import stat
from pathlib import Path


def is_private(path: Path) -> bool:
    """Say whether only this user and root can change what is at a path, which need not exist."""
    if os.name != "posix":
        return True
    # A link's own folder decides where it leads, so the link and its target are both checked.
    return all(map(_is_private_path, {path.absolute(), Path(os.path.realpath(path))}))


def make_private(folder: Path) -> bool:
    """Make a folder that others cannot enter, if it is missing. Say whether it can be used."""
    try:
        for step in (*reversed(folder.parents), folder):
            if not step.is_dir():
                step.mkdir(mode=0o700, exist_ok=True)
    except OSError:
        return False
    return is_private(folder) and os.access(folder, os.W_OK)


def _is_private_path(path: Path) -> bool:
    """Check each folder from the root down to a path, as far as they exist."""
    others_can_write = False
    for step in (*reversed(path.parents), path):
        try:
            status = step.lstat()
        except OSError:
            break
        if status.st_uid not in (0, os.geteuid()):
            return False
        if stat.S_ISLNK(status.st_mode):
            others_can_write = False
            continue
        # In a folder such as /tmp, others may add entries, but cannot replace those of this user.
        others_can_write = _others_may(status, stat.S_IWGRP, stat.S_IWOTH)
        if others_can_write and not status.st_mode & stat.S_ISVTX:
            return False
        if stat.S_ISDIR(status.st_mode) and not _others_may(status, stat.S_IXGRP, stat.S_IXOTH):
            return True  # Others cannot enter this folder, so all below it is private.
    return not others_can_write


def _others_may(status: os.stat_result, as_group: int, as_anyone: int) -> bool:
    mode = status.st_mode
    return bool(mode & as_anyone or (mode & as_group and not _is_own_group(status.st_gid)))


def _is_own_group(number: int) -> bool:
    """Say whether a group id is that of this user's personal group, which many systems create."""
    import grp
    import pwd

    try:
        group, name = grp.getgrgid(number), pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return False
    return group.gr_name == name and set(group.gr_mem) <= {name}
