"""Makes copies of Python projects importable without installing them, and keeps them from reaching the network."""
import atexit
import os
import pathlib
import re
import shutil
import sys
import tempfile

SCRATCH = pathlib.Path(tempfile.mkdtemp())
atexit.register(shutil.rmtree, SCRATCH)
sys.path.append(str(SCRATCH))
os.environ.update(HAYSTACK_TELEMETRY_ENABLED="False", MEM0_TELEMETRY="False", MEM0_DIR=str(SCRATCH / "mem0-home"))


def only_loopback(event, args):
    if event == "socket.getaddrinfo" and args[0] not in ("127.0.0.1", b"127.0.0.1"):
        raise ConnectionError(f"this run may not reach {args[0]}")


sys.addaudithook(only_loopback)


def use_copy(path):
    """Packages ask for their own version, so it also notes the name and the version of pyproject.toml."""
    root = pathlib.Path(path)
    project = (root / "pyproject.toml").read_text(encoding="utf-8") + f'\nname = "{root.name}"\nversion = "0"'
    name, version = (re.search(rf'^{field} = "(.+)"', project, re.M)[1] for field in ("name", "version"))
    folder = SCRATCH / f"{name.replace('-', '_')}-{version}.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
    sys.path.insert(0, str(root / "src" if (root / "src").is_dir() else root))
