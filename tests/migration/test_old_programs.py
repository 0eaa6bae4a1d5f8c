"""A program that was written against the first release keeps working: its imports, calls, flags and routes."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.old_release import ROOT, importing_from

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
NAMED = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


def interface_of(folder, like=None):
    """All of it, or else what has become of the names in `like`."""
    command = [sys.executable, ROOT / "tests" / "support" / "interface.py", *([] if like else [folder])]
    variables = os.environ | importing_from(folder)
    return json.loads(subprocess.check_output(command, input=json.dumps(like), env=variables, text=True))


def breaches(old, new):
    for module, names in old["modules"].items():
        if module in new["modules"]:
            yield from name_breaches(module, names, new["modules"][module])
        else:
            yield f"{module} does not import"
    for command, options in old["commands"].items():
        if command in new["commands"]:
            yield from option_breaches(command, options, new["commands"][command])
        else:
            yield f"{command} is gone"
    yield from (f"{route} is gone" for route in old["routes"] if route not in new["routes"])


def name_breaches(owner, old_names, new_names):
    for name, old in old_names.items():
        path, new = f"{owner}.{name}", new_names.get(name)
        if new is None:
            yield f"{path} is gone"
            continue
        yield from name_breaches(path, old.get("members", {}), new.get("members", {}))
        if old.get("tuple") and old["tuple"] != new.get("tuple"):
            yield f"{path} no longer unpacks into the same fields"
        if "parameters" not in old:
            continue
        if "parameters" not in new:
            yield f"{path} cannot be called"
        elif old["is_awaited"] != new["is_awaited"]:
            yield f"{path} has changed between plain and async"
        else:
            yield from (f"{path} {each}" for each in call_breaches(old["parameters"], new["parameters"]))


def call_breaches(old, new):
    by_place = [each for each in new if each["kind"] in POSITIONAL]
    by_name = {each["name"]: each for each in new if each["kind"] in NAMED}
    kinds, matched = {each["kind"] for each in new}, []
    for place, was in enumerate(old):
        name, kind = was["name"], was["kind"]
        if kind.startswith("VAR_"):
            if kind not in kinds or (kind == "VAR_POSITIONAL" and len(by_place) != place):
                yield f"no longer takes any number of {name}"
            continue
        at_place = by_place[place] if place < len(by_place) else None
        matched.append(now := by_name.get(name) if kind in NAMED else at_place)
        if now is None:
            yield f"no longer takes {name}"
        elif kind in POSITIONAL and now is not at_place:
            yield f"takes {name} in another place"
        elif was["default"] not in (None, now["default"]):
            yield f"has changed the default of {name}"
    for now in new:
        if now not in matched and now["default"] is None and not now["kind"].startswith("VAR_"):
            yield f"now needs {now['name']}"


def option_breaches(command, old, new):
    for flag, was in old.items():
        if (now := new.get(flag)) is None:
            yield f"{command} {flag} is gone"
            continue
        if now["choices"] and not (was["choices"] and set(was["choices"]) <= set(now["choices"])):
            yield f"{command} {flag} has lost choices"
        for aspect in ("values", "repeats", "variable", "default"):
            if was[aspect] != now[aspect]:
                yield f"{command} {flag} has changed its {aspect}"
    for flag, now in new.items():
        if now["is_required"] and not old.get(flag, {}).get("is_required"):
            yield f"{command} now needs {flag}"


@pytest.fixture(scope="module")
def released(old_code):
    return interface_of(old_code)


def test_every_module_name_call_flag_and_route_of_the_first_release_is_still_there(released):
    found = list(breaches(released, interface_of(ROOT, like=released)))
    assert not found, "\n".join(["Restore these, or give them rows in pepstream/aliases.py:", *found])


def test_the_check_names_each_kind_of_breach_and_passes_additions(released, old_code, tmp_path):
    copy = shutil.copytree(old_code, tmp_path / "copy", ignore=shutil.ignore_patterns("*.nb?"))
    (copy / "pepstream" / "export.py").unlink()
    for file, old, new in [
        ("pepstream/storage/locks.py", "async def is_held(", "async def is_taken("),
        ("pepstream/storage/locks.py", "async def try_take(", "def try_take("),
        ("pepstream/storage/locks.py", "bool(await connection.fetchval(\"SELECT", "bool(connection.fetchval(\"SELECT"),
        ("pepstream/storage/locks.py", "def take(connection: Connection, lock: Lock,", "def take(lock, connection,"),
        ("pepstream/storage/locks.py", "def share(connection: Connection,", "def share(session: Connection,"),
        ("pepstream/storage/database.py", "connections: int = 10", "connections: int = 5, extra: int = 0"),
        ("pepstream/storage/database.py", "async def active_build(", "async def build("),
        ("pepstream/storage/database.py", "self.url = url", "self.address = url"),
        ("pepstream/storage/database.py", "    proteins: int = 0\n", "    proteins: int = 0\n    taxa: int = 0\n"),
        ("schemas/status.py", "    stale_sets: int\n", "    stale: int\n"),
        ("streamer/upstream/feeds.py", "Awaitable[Path]]\n", "Awaitable[Path]]\n    size: int = 0\n"),
        ("pepstream_cli/main.py", '    "verify": "', '    # "verify": "'),
        ("pepstream_cli/commands/ingest.py", 'option("--no-wait", is_flag=True', 'option("--wait", is_flag=True'),
        ("pepstream_cli/commands/status.py", "default=20,", "default=10,"),
        ("pepstream_cli/commands/user.py", 'option("--email",', 'option("--email", required=True,'),
        ("api/health.py", '"/metrics"', '"/statistics"'),
    ]:  # fmt: skip
        text = (copy / file).read_text()
        assert old in text
        (copy / file).write_text(text.replace(old, new))
    assert set(breaches(released, interface_of(copy, like=released))) == {
        "pepstream.export does not import",
        "pepstream.storage.locks.is_held is gone",
        "pepstream.storage.locks.try_take has changed between plain and async",
        "pepstream.storage.locks.take takes connection in another place",
        "pepstream.storage.locks.take takes lock in another place",
        "pepstream.storage.locks.share no longer takes connection",
        "pepstream.storage.locks.share now needs session",
        "pepstream.storage.database.Database.open has changed the default of connections",
        "pepstream.storage.database.Database.active_build is gone",
        "pepstream.storage.database.Database.url is gone",
        "schemas.status.Backlog.stale_sets is gone",
        "schemas.status.Backlog no longer takes stale_sets",
        "schemas.status.Backlog now needs stale",
        "streamer.upstream.feeds.Offer no longer unpacks into the same fields",
        "pepstream verify is gone",
        "pepstream ingest --no-wait is gone",
        "pepstream status --rejected has changed its default",
        "pepstream user add now needs --email",
        "GET /metrics is gone",
        "HEAD /metrics is gone",
    }
