"""Clients of the swarm that check each reply against Qdrant's OpenAPI schema."""
import json
import os
import re

import jsonschema
from qdrant_client import QdrantClient


def as_json_schema(part):
    """OpenAPI 3.0 says `nullable` where JSON Schema has the type null."""
    if isinstance(part, list):
        return [as_json_schema(item) for item in part]
    if not isinstance(part, dict):
        return part
    rest = {name: as_json_schema(value) for name, value in part.items() if name != "nullable"}
    if part.get("nullable") is not True:
        return rest
    return {"anyOf": [{"type": "null"}, rest]} if rest else {"type": "null"}


class Replies:
    def __init__(self, path):
        with open(path, encoding="utf-8") as file:
            self.api = as_json_schema(json.load(file))
        # A fixed path wins over one with a parameter in its place.
        self.paths = sorted(self.api["paths"], key=lambda path: path.count("{"))
        self.checked = 0

    def check(self, request, send):
        reply = send(request)
        method = request.method.lower()
        path = next(
            path
            for path in self.paths
            if method in self.api["paths"][path] and re.fullmatch(re.sub(r"{\w+}", "[^/]+", path), request.url.path)
        )
        replies = self.api["paths"][path][method]["responses"]
        schema = replies["200" if reply.status_code == 200 else "4XX"]["content"]["application/json"]["schema"]
        jsonschema.Draft7Validator({**schema, "components": self.api["components"]}).validate(reply.json())
        self.checked += 1
        return reply

    def clients(self):
        clients = [QdrantClient(url=url, timeout=60) for url in os.environ["SEMORD_URLS"].split()]
        for client in clients:
            client.http.client.add_middleware(self.check)
        return clients
