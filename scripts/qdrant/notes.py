"""A few texts, and vectors for them that need no model."""
import re
import uuid
import zlib

from qdrant_client import models

SIZE = 64
TEXTS = ["hiking in the Alps", "error E1234 in C++", "error E99 in C#", "我们在圣诞节去台北"]
IDS = [str(uuid.UUID(int=number + 1)) for number in range(len(TEXTS))]


def sparse(text):
    indices = sorted({zlib.crc32(word.encode()) for word in re.findall(r"\w+", text.lower())})
    return models.SparseVector(indices=indices, values=[1.0] * len(indices))


def dense(text):
    places = [index % SIZE for index in sparse(text).indices]
    return [places.count(place) + 0.01 for place in range(SIZE)]


def expect(found, wanted):
    if found != wanted:
        raise AssertionError(f"got {found!r}, and not {wanted!r}")
