"""Whether a press of the switch would do anything."""

from collections.abc import Sequence

from bcid.core.status import ClientStatus

_REMEDY = "Start `bcid talk` or `bcid keys`; `bcid service install` starts them at login."


def unheard(switch: str, clients: Sequence[ClientStatus], holder: int | None) -> str:
    """Why nothing would act on a press of this switch, with the remedy; empty if something would.

    `holder` is the connection that has claimed it, and so alone gets its events.
    """
    if holder is None:
        listeners = [each for each in clients if "event" in each["topics"] and each["name"] != "tui"]
    else:
        listeners = [each for each in clients if each["id"] == holder]
    obstacles = [_obstacle(switch, each) for each in listeners]
    if not all(obstacles):
        return ""
    return f"Nothing acts on a press of '{switch}'. {obstacles[0] if obstacles else _REMEDY}"


def _obstacle(switch: str, client: ClientStatus) -> str:
    report = client["report"]
    if client["name"] == "orthosis" and report.get("controller"):
        return f"The orthosis cannot move: {report['controller']}"
    if client["name"] != "keys":
        return ""
    if report.get("problem"):
        return f"`bcid keys` cannot press keys: {report['problem']}"
    if report.get("dry_run"):
        return "`bcid keys` only prints the keys. Start it without --dry-run."
    bound = str(report.get("events", "press")).split(",")
    if "press" not in bound and f"{switch}/press" not in bound:
        return "`bcid keys` has no key for it. Start that with: --map press=space"
    return ""
