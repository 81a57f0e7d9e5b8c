"""Has each application write through one peer, and read through another."""
import argparse
import warnings

from copies import use_copy

WRITTEN = ["dify", "open_webui", "langchain", "llamaindex"]
REAL = ["mcp_server_qdrant", "haystack", "mem0"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--schema", required=True, help="Qdrant's openapi.json")
parser.add_argument("--copy", action="append", default=[], help="a copy of a project that is not installed")
parser.add_argument("--only", action="append", choices=WRITTEN + REAL)
options = parser.parse_args()
for path in options.copy:
    use_copy(path)
warnings.simplefilter("ignore")

import real_packages
import written_calls
from replies import Replies

writer, reader, *_ = Replies(options.schema).clients()
for name in options.only or WRITTEN + REAL:
    getattr(written_calls if name in WRITTEN else real_packages, name)(writer, reader)
    print(f"{name}: passed, with {'calls written from its source' if name in WRITTEN else 'its own code'}")
