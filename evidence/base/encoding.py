"""Strict text forms of bytes. Each value has one spelling, so a receipt cannot be given a twin."""

import base64
import hashlib


def sha256(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def from_hex(text: object) -> bytes | None:
    if not isinstance(text, str):
        return None
    try:
        data = bytes.fromhex(text)
    except ValueError:
        return None
    return data if data.hex() == text else None


def to_base64url(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def from_base64url(text: object) -> bytes | None:
    if not isinstance(text, str):
        return None
    try:
        data = base64.urlsafe_b64decode(text + "==")
    except ValueError:
        return None
    return data if to_base64url(data) == text else None


def to_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def from_base64(text: str) -> bytes | None:
    try:
        data = base64.b64decode(text)
    except ValueError:
        return None
    return data if to_base64(data) == text else None
