"""The decoding methods. Other packages add theirs under the entry point group `bcid.decoders`."""

from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np

from bcid.core.errors import BcidError, UsageError, choices, reason
from bcid.core.protocol import ANSWERING_KINDS, COMMAND_MARKER
from bcid.decoders.base import Decoder, Steps, resolve_settings
from bcid.decoders.model import Model, corrupt
from bcid.decoders.selection.paradigm import Paradigm

_ROUNDS = "bcid.decoders.rounds.paradigm:Rounds"
_FLASHES = "bcid.decoders.flashes.paradigm:Flashes"


class Method(NamedTuple):
    """Where a method's parts are, as `module:name`, so that running one does not import its training."""

    kind: str
    name: str
    decoder: str  # a Decoder class
    train: str  # a function from a Job to a Model
    paradigm: str = ""  # a Paradigm class, by which it answers questions. A switch or an erd has rounds by default.


def _own(kind: str, name: str, decoder: str, train: str) -> Method:
    return Method(kind, name, f"bcid.decoders.{decoder}", f"bcid.decoders.{train}")


# The first method of each kind is its default.
_BUILT_IN = [
    _own("erd", "tangent", "erd.live:TangentDecoder", "erd.tangent:train"),
    _own("erd", "csp", "erd.live:CspDecoder", "erd.csp:train"),
    _own("erd", "spec-csp", "erd.live:SpecCspDecoder", "erd.spec_csp:train"),
    _own("switch", "auto", "switch.live:SwitchDecoder", "switch.auto:train"),
    _own("switch", "laplacian-svm", "switch.live:SvmDecoder", "switch.svm:train"),
    _own("switch", "emg", "switch.live:EmgDecoder", "switch.body:train_emg"),
    _own("switch", "blink", "switch.live:BlinkDecoder", "switch.body:train_blink"),
    _own("arousal", "alpha-lda", "arousal.live:ArousalDecoder", "arousal.training:train"),
    _own("lrp", "fisher", "potentials.live:LrpDecoder", "potentials.lrp:train"),
    _own("errp", "evoked", "potentials.live:ErrpDecoder", "potentials.errp:train"),
    _own("errp", "fisher", "potentials.live:FisherErrpDecoder", "potentials.errp:train"),  # new models are `evoked`
    _own("p300", "evoked", "potentials.live:P300Decoder", "potentials.p300:train")._replace(paradigm=_FLASHES),
]


def known_methods() -> list[Method]:
    """The built-in methods, then those of other packages."""
    methods = list(_BUILT_IN)
    for point in entry_points(group="bcid.decoders"):
        try:
            methods.append(Method(*point.load()))
        except Exception as error:
            raise BcidError(f"The decoder plug-in '{point.name}' does not load: {error}. Reinstall it.") from error
    return methods


def find_method(kind: str, name: str | None = None) -> Method:
    """The named method of a kind, or its default."""
    for methods in (_BUILT_IN.copy, known_methods):  # looking for plug-ins is slow
        of_kind = {method.name: method for method in methods() if method.kind == kind}
        if of_kind and (name is None or name in of_kind):
            return of_kind[name or next(iter(of_kind))]
    if not of_kind:
        kinds = dict.fromkeys(method.kind for method in known_methods())
        raise UsageError(f"Unknown kind of decoder '{kind}'. {choices(kind, kinds)}")
    raise UsageError(f"There is no {kind} method '{name}'. {choices(name or '', of_kind)}")


def decoder_class(model: Model) -> type[Decoder]:
    """The class that runs this model."""
    found: type[Decoder] = resolve_name(find_method(model.kind, model.method).decoder)
    return found


def paradigm_class(model: Model) -> type[Paradigm] | None:
    """The paradigm by which this model answers questions, if it can."""
    name = find_method(model.kind, model.method).paradigm or (_ROUNDS if model.kind in ANSWERING_KINDS else "")
    return resolve_name(name) if name else None


def load_model(path: Path) -> Model:
    """Read a model and prove that it runs, so that a damaged one fails here and not in the middle of use."""
    model = Model.load(path)
    try:
        decoder_type = decoder_class(model)
    except UsageError as error:
        raise BcidError(f"The model {path} needs a newer bcid or a plug-in. {error}") from error
    try:
        decoder = decoder_type(model, 100.0, resolve_settings(decoder_type.specs, model.settings))
        decoder.restart()
        noise = np.random.default_rng(0).normal(0, 10, (400, len(model.channels)))
        with np.errstate(all="raise", under="ignore"):
            values = decoder.process(Steps(0, noise, None, [(1.0, COMMAND_MARKER)], noise, np.arange(0, 401, 4)))
        shape = (100, 1 + len(decoder_type.fields)) if decoder_type.fields else (100,)
        gives_output = values.shape == shape and np.isfinite(values).any()
        if not gives_output or len(model.classes) != 2:
            raise ValueError("it gives no output")
        if paradigm := paradigm_class(model):
            paradigm.reader_type.check(model)
    except Exception as error:  # arrays of the wrong shape fail in many ways
        raise corrupt(path, "model", f"its contents do not fit together ({reason(error)[:200]})") from error
    return model
