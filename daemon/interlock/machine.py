"""The interlock: the one place that decides whether a decoder may act, and for whom. No I/O and no clock."""

from collections.abc import Container, Iterable, Sequence
from typing import Literal, NamedTuple

from bcid.core.errors import BcidError
from bcid.core.protocol import LATCHED, InterlockState, InterlockVeto

# What a header shows when decoders differ: first whatever the user would most need to know.
_MOST_PRESSING: tuple[InterlockVeto, ...] = ("calibrating", "paused", "drowsy", "unguarded", "reserved", "claimed")


class Memory(NamedTuple):
    """The part of the interlock that outlives the daemon. The sets hold decoders' names, loaded or not."""

    stopped: bool = False
    holding: bool = False  # nobody has armed anything since the last stop, so a new decoder starts disarmed
    disarmed: frozenset[str] = frozenset()
    paused: frozenset[str] = frozenset()
    alerting: frozenset[str] = frozenset()  # arousal decoders between their `alert` and their `all-clear`
    reserved: frozenset[str] = frozenset()  # they act for nobody while no client holds them
    spared: frozenset[str] = frozenset()  # only a stop has disarmed them, so their user may still call and speak
    set_aside: frozenset[str] = frozenset()  # they gave a wrong known answer, so what they decode is not acted on


class Terms(NamedTuple):
    """What the interlock needs to know of a loaded decoder."""

    kind: str
    starts_armed: bool = True
    guard: str | None = None  # the arousal decoder that pauses it


class Claim(NamedTuple):
    """Who holds a decoder."""

    client: int  # the connection's number
    name: str


class Interlock:
    """State goes by a decoder's name, so a reconnection, a new model or a reload cannot undo what a person decided."""

    def __init__(self, memory: Memory | None = None) -> None:
        memory = memory or Memory()
        self.stopped, self.calibrating = memory.stopped, False
        self._holding = memory.holding
        self._disarmed, self._paused, self._alerting = set(memory.disarmed), set(memory.paused), set(memory.alerting)
        self._terms: dict[str, Terms] = {}
        self._awaiting_arm: set[str] = set()  # the config says `armed = false`, and nobody has armed them since
        self._running: set[str] = set()  # the guards that have clean signal
        self._claims: dict[str, Claim] = {}
        self._reserved = set(memory.reserved)
        self._spared, self._set_aside = set(memory.spared), set(memory.set_aside)
        self._lent: dict[str, Claim] = {}  # to whom the holder of the claim has passed a decoder on
        self._asked: dict[str, Claim] = {}  # the decoders of a client's question, which claims them for that client
        self._answering: set[str] = set()  # those of the open question or confirmation
        self._recovering: set[str] = set()  # those whose output still shows the user's work on an earlier one

    @property
    def memory(self) -> Memory:
        """What a later daemon must start from."""
        names = (self._disarmed, self._paused, self._alerting, self._reserved, self._spared, self._set_aside)
        return Memory(self.stopped, self._holding, *map(frozenset, names))

    def add(self, name: str, terms: Terms) -> None:
        """A decoder is loaded, or its model or config has changed."""
        before = self._terms.get(name)
        self._terms[name] = terms
        if self._holding:
            self._disarm_for_stop(name)
        if terms.starts_armed:
            self._awaiting_arm.discard(name)
        elif before is None or before.starts_armed:
            self._awaiting_arm.add(name)

    def remove(self, name: str) -> None:
        """A decoder is unloaded. Its claim, pause and disarming wait for it to come back."""
        del self._terms[name]
        self._running.discard(name)

    def arm(self, names: Iterable[str], *, resume: bool = True) -> None:
        """Let these decoders act. With `resume`, that also ends their pause, and a reservation that nobody holds."""
        if self.stopped:
            raise BcidError(LATCHED)
        for name in names:
            self._holding = False
            self._disarmed.discard(name)
            self._spared.discard(name)
            self._awaiting_arm.discard(name)
            if resume:
                self._paused.discard(name)
                self.unreserve([name])

    def unreserve(self, names: Iterable[str]) -> None:
        """End the reservation of those that nobody holds."""
        self._reserved -= set(names) - self._claims.keys()

    def disarm(self, names: Iterable[str]) -> None:
        """Keep these decoders from acting until they are armed."""
        names = set(names)
        self._disarmed |= names
        self._spared -= names

    def pause(self, names: Sequence[str], self_resuming: Container[str] = ()) -> None:
        """Pause all of these, or none. `self_resuming` are the switches whose user can end a pause by the pattern."""
        for name in names:
            if self._terms[name].kind == "arousal":
                raise BcidError(
                    f"'{name}' watches for drowsiness, and is never paused. To switch it off: bcid disarm {name}"
                )
            if name in self._reserved and name not in self_resuming:
                raise BcidError(
                    f"Nothing was paused. '{name}' is kept for bcid talk, and its user could neither end a pause nor "
                    f"call for help. To silence it all the same: bcid disarm {name}"
                )
        self._paused.update(names)

    def resume(self, names: Iterable[str]) -> None:
        """End their pause, and nothing else: what is disarmed or reserved stays so."""
        if self.stopped:
            raise BcidError(LATCHED)
        self._paused.difference_update(names)

    def stop(self) -> None:
        """The emergency stop: every decoder is disarmed, now or when it is loaded, and none can be armed.

        No event goes out after it. But the client that has reserved a decoder may go on asking questions through it,
        since a user whose hand has just been stopped must be able to call for help.
        """
        self.stopped = self._holding = True
        for name in self._terms:
            self._disarm_for_stop(name)

    def _disarm_for_stop(self, name: str) -> None:
        if name not in self._disarmed:
            self._disarmed.add(name)
            self._spared.add(name)

    def _is_spared_for(self, name: str, viewer: int | None) -> bool:
        claim = self.reserver(name)
        is_own = claim is not None and claim.client == viewer and name not in self._lent
        return is_own and name in self._spared and name not in self._awaiting_arm

    def clear(self) -> None:
        """End the stop. That arms nothing."""
        self.stopped = False

    def claim(self, name: str, claim: Claim, *, reserve: bool = False) -> None:
        """Give a decoder's events to one client, which takes back what it has lent.

        With `reserve`, the decoder does not fall to the others when that client is gone, and anyone may ask through it.
        """
        holder = self._claims.get(name) or (None if reserve else self._asked.get(name)) or claim
        if holder.client != claim.client:
            raise BcidError(f"The decoder '{name}' is claimed by {holder.name}. Close that program, or wait for it.")
        self._claims[name] = claim
        self._lent.pop(name, None)
        if reserve:
            self._reserved.add(name)

    def lend(self, name: str, lender: int, borrower: Claim) -> None:
        """Pass a claimed decoder on, until the lender claims it again or one of the two is gone."""
        if name not in self._claims or self._claims[name].client != lender:
            raise BcidError(f"Only the holder of '{name}' can lend it. Claim it first.")
        self._lent[name] = borrower

    def release(self, client: int, name: str | None = None, *, unreserve: bool = False) -> list[str]:
        """End one claim of a client, or all, and what it has borrowed. Returns the decoders that change hands."""

        def held_in(claims: dict[str, Claim]) -> list[str]:
            return [each for each, claim in claims.items() if claim.client == client and name in (None, each)]

        own, borrowed = held_in(self._claims), held_in(self._lent)
        for each in own:
            del self._claims[each]
        for each in own + borrowed:
            self._lent.pop(each, None)
        if unreserve:
            self._reserved.difference_update(own)
        return list(dict.fromkeys(own + borrowed))

    def may_ask(self, name: str, asker: int) -> bool:
        """Whether this client's question may use the decoder."""
        veto = self.veto(name, asker)
        if veto in ("claimed", "reserved") and name in self._reserved:
            return name not in self._paused
        return not veto

    def open_question(self, names: Sequence[str], asker: Claim | None) -> None:
        """These decoders answer until `close_question`, and are claimed for the `asker`. A confirmation has none."""
        self._answering, self._asked = set(names), dict.fromkeys(names, asker) if asker else {}

    def close_question(self) -> None:
        """End a question or a confirmation. The asker's own claims stay."""
        self._answering, self._asked = set(), {}

    def set_recovering(self, names: Iterable[str]) -> None:
        """Name the decoders whose output still shows the last trials of a question that has ended."""
        self._recovering = set(names)

    def answering(self, name: str) -> bool:
        """Whether the user works this decoder for a question, or just has, so that its detections mean nothing else."""
        return name in self._answering or name in self._recovering

    def set_running(self, guard: str, running: bool) -> None:
        """Say whether an arousal decoder has the signal that it needs to raise an alert."""
        if running:
            self._running.add(guard)
        else:
            self._running.discard(guard)

    def admit(self, name: str, label: str) -> bool:
        """Pass an event through. Returns whether it may go out: to `holder(name)` alone, if there is one."""
        holder = self.holder(name)
        veto = self.veto(name, holder.client if holder else None)
        kind = self._terms[name].kind
        if self.answering(name):
            return False
        if veto == "paused" and (kind, label) == ("switch", "resume"):
            self._paused.discard(name)
            return True
        if veto:
            return False
        if (kind, label) == ("switch", "pause"):
            if holder:
                return False
            self._paused.add(name)
        elif (kind, label) == ("arousal", "alert"):
            self._alerting.add(name)
        elif (kind, label) == ("arousal", "all-clear"):
            self._alerting.discard(name)
        return True

    def armed(self, name: str) -> bool:
        """Whether no person and no config has switched this decoder off."""
        return name not in self._disarmed and name not in self._awaiting_arm

    def set_aside(self, name: str, is_wrong: bool) -> None:
        """Say whether this decoder gets a known answer wrong."""
        self._set_aside = self._set_aside | {name} if is_wrong else self._set_aside - {name}

    def is_set_aside(self, name: str) -> bool:
        """Whether it does."""
        return name in self._set_aside

    def may_send(self, name: str) -> bool:
        """Whether an admitted event may go out. If not, it can still open the question by which the user calls."""
        return self.armed(name) and name not in self._set_aside

    def paused(self, name: str) -> bool:
        """Whether the user or a client has paused it."""
        return name in self._paused

    def alerting(self, name: str) -> bool:
        """Whether this arousal decoder has raised an alert, and no all-clear since."""
        return name in self._alerting

    def holder(self, name: str) -> Claim | None:
        """Who has claimed it."""
        return self._asked.get(name) or self._lent.get(name) or self._claims.get(name)

    def reserver(self, name: str) -> Claim | None:
        """The client that has both claimed and reserved it, as talk does."""
        return self._claims.get(name) if name in self._reserved else None

    def claimant(self, name: str) -> Claim | None:
        """Whose claim it is, also while it is lent or answers another client's question."""
        return self._claims.get(name)

    @property
    def holders(self) -> set[int]:
        """The clients that hold any claim."""
        return {claim.client for claim in (*self._claims.values(), *self._lent.values(), *self._asked.values())}

    def guard(self, name: str) -> str | None:
        """The decoder that pauses this one. An arousal decoder has none, or its own all-clear could be held back."""
        terms = self._terms[name]
        return None if terms.kind == "arousal" else terms.guard

    def veto(self, name: str, viewer: int | None = None) -> InterlockVeto | Literal[""]:
        """Why the client `viewer` gets no events of this decoder; empty if it may."""
        is_spared = self._is_spared_for(name, viewer)
        if not self.armed(name) and not is_spared:
            return "disarmed"
        if self.calibrating:
            return "calibrating"
        if (guard := self.guard(name)) and not is_spared:  # the stop has disarmed the guard as well
            if not self._is_watching(guard):
                return "unguarded"
            if guard in self._alerting:
                return "drowsy"
        if (holder := self.holder(name)) and holder.client != viewer:
            return "claimed"
        if holder is None and name in self._reserved:
            return "reserved"
        return "paused" if name in self._paused else ""

    def _is_watching(self, guard: str) -> bool:
        if guard not in self._running or self._terms[guard].kind != "arousal":
            return False
        return self.armed(guard) and guard not in self._paused

    def state(self, viewer: int | None = None) -> InterlockState:
        """All of it in one word."""
        if self.stopped:
            return "stopped"
        if self.calibrating:
            return "calibrating"
        vetoes = {self.veto(name, viewer) for name in self._terms}
        for veto in _MOST_PRESSING:
            if veto in vetoes:
                return veto
        if "disarmed" in vetoes:
            return "partly-armed" if "" in vetoes else "disarmed"
        return "armed" if vetoes else "empty"
