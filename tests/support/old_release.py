"""The code of the first release, taken out of git."""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import platformdirs

ROOT = Path(__file__).parents[2]
COMMIT = "e6bb1230803b75b3b17b12b701941583998a83d8"
FORMAT_VERSION = 3
PACKAGES = ("api", "consumers", "pepstream", "pepstream_cli", "schemas", "streamer")
FOLDER = platformdirs.user_cache_path("pepstream-tests") / f"release-{COMMIT[:12]}"
"""Python and numba keep their caches beside the sources, so these last from run to run too."""


def missing_history():
    if FOLDER.exists():
        return None
    if not shutil.which("git"):
        return "git"
    found = subprocess.run(["git", "cat-file", "-e", COMMIT], cwd=ROOT, capture_output=True)
    return f"commit {COMMIT[:7]}, which `git fetch --unshallow` gets," if found.returncode else None


def checked_out():
    FOLDER.parent.mkdir(parents=True, exist_ok=True)
    with FOLDER.with_suffix(".lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not FOLDER.exists():
            draft = Path(tempfile.mkdtemp(dir=FOLDER.parent))
            archive = subprocess.check_output(["git", "archive", COMMIT, *PACKAGES], cwd=ROOT)
            subprocess.run(["tar", "-x"], input=archive, cwd=draft, check=True)
            draft.rename(FOLDER)
    return FOLDER


def importing_from(folder):
    """The variables with which Python takes Pepstream from that folder, and not from the working directory."""
    variables = {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": ""}
    probe = [sys.executable, "-c", "import pepstream_cli; print(pepstream_cli.__file__)"]
    found = subprocess.check_output(probe, env=os.environ | variables, text=True)
    assert Path(found.strip()).parents[1] == folder
    return variables
