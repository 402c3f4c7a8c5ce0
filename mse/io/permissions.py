"""Whether other users could have written a file, or could replace it."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path


def is_private(path: Path) -> bool:
    """Whether only this user and the administrator can change `path`, which must hold no symbolic link.

    Raise `OSError` if it does not exist.
    """
    return _is_protected(path, may_be_shared=False)


def make_private_folder(folder: Path) -> bool:
    """Make a folder that others can read but not change, whatever the umask. Return whether it is private."""
    missing = [parent for parent in (folder, *folder.parents) if not parent.exists()]
    if missing and not _is_protected(missing[-1].parent, may_be_shared=True):
        return False
    for each in reversed(missing):
        each.mkdir(0o755, exist_ok=True)
    return is_private(folder)


def _is_protected(path: Path, may_be_shared: bool) -> bool:
    if sys.platform == "win32":
        # Modes say nothing there. By default a user's profile is closed to others, and a folder such as C:\mse is not.
        return path.is_relative_to(Path.home().resolve())
    # Whoever can write to a folder can replace all that lies below it.
    for parent in (path, *path.parents):
        status = parent.lstat()
        if status.st_uid not in (0, os.geteuid()) or stat.S_ISLNK(status.st_mode):
            return False
        # In a sticky folder, such as /tmp, others can add entries but cannot replace ours.
        is_sticky = status.st_mode & stat.S_ISVTX and (may_be_shared or parent != path)
        if not is_sticky and _others_can_write(parent, status):
            return False
    return True


def _others_can_write(path: Path, status: os.stat_result) -> bool:
    if status.st_mode & stat.S_IWOTH:
        return True
    return bool(status.st_mode & stat.S_IWGRP) and (_has_access_list(path) or not _is_own_group(status.st_gid))


def _has_access_list(path: Path) -> bool:
    """With an access control list, the group's bits also stand for the users whom it names."""
    with suppress(OSError, AttributeError):
        return any("acl" in name for name in os.listxattr(path))
    return False


def _is_own_group(number: int) -> bool:
    """Many systems give each user a group of the same name, and let that group write to every new file."""
    import grp
    import pwd

    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(number)
    except KeyError:
        return False
    return number == user.pw_gid and group.gr_name == user.pw_name and set(group.gr_mem) <= {user.pw_name}
