"""What the helper's panel shows of the daemon: the electrodes on a head, and which chores can be done."""

from typing import Any

from bcid.core.channels import position
from bcid.core.language import marked
from bcid.core.language import translated as _
from bcid.core.status import Status

_CONTACT = {
    "ok": marked("good"),
    "mains": marked("hums: press it on, and add gel"),
    "drift": marked("is settling"),
    "noisy": marked("is loose, or a muscle is tense"),
}
_NO_CONTACT = marked("has no contact")


def panel_of(status: Status | None) -> dict[str, Any]:
    """`Panel` in static/types.js gives its shape."""
    electrodes = [
        {
            "name": name,
            "place": position(name),
            "good": quality["status"] == "ok",
            "words": _(_CONTACT.get(quality["status"], _NO_CONTACT)),
        }
        for source in (status["sources"].values() if status else ())
        for name, quality in source["quality"].items()
    ]
    decoders = status["decoders"].values() if status else ()
    return {
        "type": "panel",
        "electrodes": electrodes,
        "has_p300": any(each["paradigm"] == "flashes" for each in decoders),
        "can_check": any(each["paradigm"] for each in decoders),
    }
