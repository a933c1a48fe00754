"""The place of `RoundReader` in release 0.2.0, by which that release's stored models are checked."""

from bcid.decoders.rounds.reader import RoundReader

__all__ = ["RoundReader"]
