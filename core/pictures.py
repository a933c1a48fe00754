"""Tells a picture's format by its content."""

_STARTS = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg", b"GIF8": "image/gif"}


def picture_type(content: bytes) -> str:
    """The media type of a PNG, JPEG, GIF, WebP or SVG; empty for anything else."""
    if content[:4] == b"RIFF" and content[8:12] == b"WEBP":
        return "image/webp"
    found = next((kind for start, kind in _STARTS.items() if content.startswith(start)), "")
    return found or ("image/svg+xml" if b"<svg" in content[:2048] else "")
