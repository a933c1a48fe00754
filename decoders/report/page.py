"""Puts the page together. It holds its own images and style, and no script."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape

import matplotlib

from bcid.core.errors import BcidError
from bcid.core.stream import Recording
from bcid.core.summary import Summary
from bcid.decoders.model import Model
from bcid.decoders.report import model_figures, signal_figures
from bcid.decoders.report.data import ReportData
from bcid.decoders.report.drawing import STYLE, Section
from bcid.decoders.training.verdicts import how_to_ask

_Drawer = Callable[[ReportData], Iterator[Section]]
_RHYTHMS: tuple[_Drawer, ...] = (
    signal_figures.spectra,
    signal_figures.erd_curves,
    signal_figures.erd_maps,
    signal_figures.scalp_maps,
    signal_figures.sparse_explanation,
)
_DRAWERS: dict[str, tuple[_Drawer, ...]] = {
    "arousal": (signal_figures.spectra, signal_figures.scalp_maps),
    "lrp": (signal_figures.potentials,),
    "errp": (signal_figures.potentials,),
    "p300": (),
}
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin: 2.2rem 0 .2rem } img { width: 100% }
.verdict { border-left: .5rem solid #777; background: #f4f4f4; padding: .4rem 1.2rem }
.verdict strong { font-size: 1.25rem } .yes { border-color: #009e73 } .no { border-color: #d55e00 }
.note { color: #555; margin-top: 0 } td, th { text-align: left; padding: .2rem 1.5rem .2rem 0; vertical-align: top }
th { white-space: nowrap }
"""


def _tag(name: str, text: object, style: str = "") -> str:
    attributes = f" class={style}" if style else ""
    return f"<{name}{attributes}>{escape(str(text))}</{name}>"


def _table(rows: Iterable[Sequence[object]]) -> str:
    cells = (_tag("th", head) + "".join(_tag("td", cell) for cell in rest) for head, *rest in rows)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def _verdict(summary: Summary) -> str:
    style = {True: "yes", False: "no", None: ""}[summary.get("control")]
    warnings = [f"Warning: {warning}" for warning in summary.get("warnings", [])]
    lines = [*how_to_ask(summary), *summary.get("figures", []), *warnings]
    said = _tag("strong", summary.get("verdict", "This model has no verdict."))
    return f'<div class="verdict {style}"><p>{said}</p>{"".join(_tag("p", line) for line in lines)}</div>'


def _confounds(summary: Summary) -> str:
    rows = []
    for source in ("EMG", "EOG"):
        if found := summary.get("confounds", {}).get(source):
            if found["explains"]:
                finding = "It follows the cues, so this may not be brain control"
            else:
                finding = "It does not explain the labels"
            figures = f"r² is {found['r2']:.2f} at {found['channel']}, and the bound {found['bound']:.2f}"
            rows.append((source, f"{finding}: {figures}."))
        else:
            rows.append((source, "Not checked."))
    return _tag("h2", "EMG and EOG check") + _table(rows)


def _details(model: Model) -> str:
    summary = model.summary
    rows = [
        ("Method", "; ".join([model.method, *summary.get("choices", [])])),
        ("Channels", " ".join(model.channels)),
        ("Rejected channels", " ".join(summary.get("rejected_channels", [])) or "none"),
        ("Rejected trials", " ".join(map(str, summary.get("rejected_trials", []))) or "none"),
        ("Settings", " ".join(f"{name}={value:g}" for name, value in model.settings.items()) or "the defaults"),
        ("Recordings", ", ".join(path.rpartition("/")[2] for path in summary.get("recordings", []))),
    ]
    return _tag("h2", "What was used, and what was rejected") + _table(rows)


def _section(section: Section) -> str:
    image = io.BytesIO()
    section.figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return (
        _tag("h2", section.title)
        + _tag("p", section.caption, "note")
        + f'<img alt="{escape(section.title)}" src="{source}">'
    )


def _figures(model: Model, recordings: Sequence[Recording]) -> Iterator[str]:
    yield from map(
        _section, (*model_figures.trade_off(model), *model_figures.arousal(model), *model_figures.flashes(model))
    )
    problem = ""
    if not model.summary.get("markers"):
        problem = "it was made without labels"
    elif not recordings:
        problem = "its recordings were not found"
    elif drawers := _DRAWERS.get(model.kind, _RHYTHMS):
        data = ReportData(model, recordings)
        for draw in drawers:
            try:
                yield from map(_section, draw(data))
            except BcidError as error:
                problem = str(error).rstrip(".")
    yield from map(_section, model_figures.spectral_weights(model))
    if problem:
        yield _tag("p", f"Some figures of this model are left out: {problem}.", "note")


def render(model: Model, name: str, recordings: Sequence[Recording]) -> str:
    """The whole page."""
    title = f"{name}: {model.kind}, {model.classes[0]} against {model.classes[1]}"
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        body = [_tag("h1", title), _verdict(model.summary), *_figures(model, recordings)]
    if "confounds" in model.summary:
        body.append(_confounds(model.summary))
    body += [_details(model), _tag("p", "Made by bcid. This is not a medical device.", "note")]
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width">{_tag("title", title)}'
    return (
        f'<!doctype html>\n<html lang="en"><head>{head}<style>{_CSS}</style></head>\n<body>'
        + "\n".join(body)
        + "</body></html>\n"
    )
