"""Requests that change the decoders or the config."""

from pathlib import Path

from bcid.core.errors import BcidError, UsageError
from bcid.core.history import earlier_models
from bcid.core.results import (
    Changed,
    EarlierModel,
    Loaded,
    ModelHistory,
    ModelPaths,
    Reloaded,
    Restored,
    Saved,
    SourceChosen,
)
from bcid.core.text import clean_label
from bcid.daemon.requests.dispatch import Request, method
from bcid.decoders.model import Model

_MOST_LISTED = 200


@method("set")
def set_(request: Request, decoder: str, name: str, value: object) -> Changed:
    """Change one setting."""
    return {"value": request.decoder(decoder).change(name, value)}


@method("save", slow=True)
def save(request: Request, decoder: str) -> Saved:
    """Keep the settings in the model file."""
    loaded = request.decoder(decoder)
    request.parts.deployment.save_settings(loaded)
    return {"path": str(loaded.path), "overridden": sorted(loaded.config.settings)}


@method("load", slow=True)
def load(request: Request, path: str, name: str | None = None, keep: bool = False) -> Loaded:
    """Load or swap a model; with `keep`, for later starts too."""
    deployment, file = request.parts.deployment, Path(path).absolute()
    name = clean_label(name or file.stem)
    loaded = deployment.load(name, file, deployment.home_of(name) if keep else None)
    return {"decoder": name, "path": str(loaded.path), "warning": loaded.problem}


@method("unload", slow=True)
def unload(request: Request, decoder: str) -> None:
    """Remove a decoder."""
    request.parts.deployment.unload(request.decoder(decoder).name)


@method("history", slow=True)
def history(request: Request, decoder: str) -> ModelHistory:
    """The models that this decoder has had."""
    found: list[EarlierModel] = []
    for number, (path, until) in enumerate(earlier_models(request.parts.deployment.home_of(decoder)), 1):
        try:
            verdict = Model.load(path).summary.get("verdict", "")
        except BcidError as error:
            verdict = str(error)
        found.append({"number": number, "path": str(path), "until": f"{until:%Y-%m-%d %H:%M:%S}", "verdict": verdict})
    return {"models": found}


@method("restore", slow=True)
def restore(request: Request, decoder: str, to: int = 1) -> Restored:
    """Go back to the model that has the number `to` in the history."""
    deployment = request.parts.deployment
    home = deployment.home_of(decoder)
    earlier = earlier_models(home)
    if not earlier:
        raise BcidError(f"There is no earlier model beside {home}. One is kept whenever a model is replaced.")
    if not 1 <= to <= len(earlier):
        raise UsageError(f"The earlier models are numbered 1 to {len(earlier)}. See: bcid restore {decoder} --list")
    loaded = deployment.load(decoder, earlier[to - 1].path, home)
    return {"path": str(home), "verdict": loaded.model.summary.get("verdict", "")}


@method("models", slow=True)
def models(request: Request) -> ModelPaths:
    """The models in use and in the data folder."""
    plan = request.parts.deployment.plan
    paths = [each.path for each in request.decoders(None)] + plan.store.all_models()
    if plan.all_simulated:
        paths += plan.simulated_store.all_models()
    return {"models": list(map(str, dict.fromkeys(paths)))[:_MOST_LISTED]}


@method("reload", slow=True)
def reload(request: Request) -> Reloaded:
    """Read the config again."""
    return {"kept": request.parts.deployment.reload()}


@method("source", slow=True)
def source(request: Request, url: str, save: bool = False, replace: bool = False) -> SourceChosen:
    """Try a source, or keep it; with `replace`, also in place of the config's first."""
    path, backup = request.parts.deployment.choose_source(url, save, replace)
    return {"config": str(path) if path else None, "backup": str(backup) if backup else None}
