"""Encoding the lab's state as a URL fragment, in the format that the browser reads and writes."""

import json
from base64 import urlsafe_b64encode
from collections.abc import Mapping
from typing import Any
from zlib import adler32

VERSION = 1


def encode(state: Mapping[str, Any]) -> str:
    data = json.dumps(state, separators=(",", ":"), ensure_ascii=False).encode()
    return f"{VERSION}.{urlsafe_b64encode(data).decode().rstrip('=')}.{adler32(data):x}"
