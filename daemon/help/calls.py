"""The open call for help: raising it, sending it until it is acknowledged, and saying how far it has got."""

import logging
import secrets
import time

from bcid.core.clock import now
from bcid.core.help.delivery import Delivery
from bcid.core.help.outage import call_notice, trial_notice
from bcid.core.help.settings import HelpSettings
from bcid.core.status import CallStatus, HelpTest
from bcid.daemon.help.help_file import Call

log = logging.getLogger(__name__)

_RESEND_SECONDS = 2.0  # a call that is raised again sooner is not sent again, so a script's loop floods no phone
_TEST_SECONDS = 600.0  # for which a test's button is listened to


class Calls:
    """Call with the engine's lock held. Nothing here waits for the network."""

    def __init__(self, call: Call | None, acknowledged: str) -> None:
        self.open, self.acknowledged = call, acknowledged
        self._delivery: Delivery | None = None
        self._test: Delivery | None = None

    def begin(self, by: str, settings: HelpSettings) -> None:
        """Raise a call, or send the open one again."""
        if self.open is None:
            self.open = Call(secrets.token_hex(4), round(time.time(), 3), by, secrets.token_urlsafe(16))
            log.warning("%s is calling for help.", settings.name)
        if self._delivery is None or now() - self._delivery.began >= _RESEND_SECONDS:
            self._send(self.open, settings)

    def end(self) -> None:
        """Somebody has acknowledged the open call."""
        if self.open:
            log.info("The call was acknowledged.")
            self.acknowledged, self.open = self.open.id, None
        if self._delivery:
            self._delivery.stop()
        self._delivery = None

    @property
    def was_tapped(self) -> bool:
        """Whether the open call's button has been tapped on a phone."""
        return self._delivery is not None and self._delivery.acknowledged

    def watch(self, settings: HelpSettings) -> None:
        """Send a call that an earlier daemon left open, or whose routes have changed."""
        if self.open and (self._delivery is None or self._delivery.routes != list(settings.routes)):
            self._send(self.open, settings)
        if self._test and now() - self._test.began > _TEST_SECONDS:
            self._test.stop()

    def _send(self, call: Call, settings: HelpSettings) -> None:
        if self._delivery:
            self._delivery.stop()
        self._delivery = Delivery(call_notice(settings.name, call.secret), settings.routes, settings.repeat)

    def test(self, settings: HelpSettings) -> None:
        """Send a notice that is marked as a test through every route, once."""
        if self._test:
            self._test.stop()
        self._test = Delivery(trial_notice(settings.name, secrets.token_urlsafe(16)), settings.routes, settings.repeat)

    def status(self) -> CallStatus | None:
        """The open call, without its secret."""
        if self.open is None:
            return None
        delivery, message = self._delivery.progress if self._delivery else ("sending", "")
        return {
            "id": self.open.id,
            "since": self.open.since,
            "by": self.open.by,
            "delivery": delivery,
            "message": message,
        }

    def test_status(self) -> HelpTest | None:
        """How far the latest test has got."""
        if (test := self._test) is None:
            return None
        routes = [(route.name, test.problems.get(route)) for route in test.routes]
        return {"routes": routes, "acknowledged": test.acknowledged}
