"""The language of all that the user and the carer see or hear in talk. It is one for the whole process."""

import gettext
import io
from pathlib import Path

_CATALOGUES = Path(__file__).with_name("locale")
_RIGHT_TO_LEFT = ("ar", "fa", "he", "ur", "ps", "yi")


class _Chosen:
    code = "en"
    catalogue = gettext.NullTranslations()


def set_language(code: str) -> None:
    """Use this language from now on, such as `de` or `pt-br`. What has no translation stays English."""
    _Chosen.code, _Chosen.catalogue = code, gettext.NullTranslations()
    path = _CATALOGUES / f"{code.partition('-')[0]}.po"
    if path.is_file():
        import polib

        _Chosen.catalogue = gettext.GNUTranslations(io.BytesIO(polib.pofile(str(path)).to_binary()))


def language() -> str:
    """Its code."""
    return _Chosen.code


def is_right_to_left() -> bool:
    """Whether it is written from the right."""
    return _Chosen.code.partition("-")[0] in _RIGHT_TO_LEFT


def translated(text: str) -> str:
    """An English text in that language. Modules import it as `_`."""
    return _Chosen.catalogue.gettext(text) if text else ""


def marked(text: str) -> str:
    """The text as it is, marked for the catalogues: it is translated later, where it is shown."""
    return text
