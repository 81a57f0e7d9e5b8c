"""Runs the tests of Haystack's Qdrant integration, with the swarm wherever they ask for the local mode."""
import argparse
import os
import sys

from copies import use_copy

parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to pytest.")
parser.add_argument("--copy", action="append", default=[], help="a copy of a project that is not installed")
options, for_pytest = parser.parse_known_args()
for path in options.copy:
    use_copy(path)

import pytest
import qdrant_client

URL = os.environ["SEMORD_URLS"].split()[0]


def redirect(client):
    original = client.__init__

    def init(self, location=None, **settings):
        original(self, **({"url": URL, "timeout": 60} if location == ":memory:" else {"location": location, **settings}))

    client.__init__ = init


class EmptySwarm:
    """Each test expects a new database."""

    client = qdrant_client.QdrantClient(url=URL, timeout=60)

    def pytest_runtest_setup(self):
        for collection in self.client.get_collections().collections:
            self.client.delete_collection(collection.name)


redirect(qdrant_client.QdrantClient)
redirect(qdrant_client.AsyncQdrantClient)
sys.exit(pytest.main(["-p", "no:cacheprovider", *for_pytest], plugins=[EmptySwarm()]))
