"""Reads text that was saved in a language's old Windows code page, as Notepad's "ANSI" does."""

import re

_LANGUAGES = {
    "cp1250": "bs cs hr hu pl ro sk sl sq",
    "cp1251": "be bg mk ru sr uk",
    "cp1253": "el",
    "cp1254": "az tr",
    "cp1255": "he",
    "cp1256": "ar fa ur",
    "cp1257": "et lt lv",
    "cp1258": "vi",
    "cp874": "th",
    "cp932": "ja",
    "cp949": "ko",
    "gb18030": "zh",
}
# What another code page looks like when it is read as Western: runs of accents, or signs in the middle of words.
_GARBLED = re.compile(r"[À-ÿ]{4}|[^\W\d_][¹³¼¾¥£¿±¯\x81\x8d\x8f\x90\x9d\ufffd]|[³£][^\W\d_]{2}")


def is_unicode(raw: bytes) -> bool:
    """Whether it is UTF-8, UTF-16 or UTF-32."""
    return b"\0" in raw or raw[:2] in (b"\xff\xfe", b"\xfe\xff") or "\ufffd" not in raw.decode(errors="replace")


def in_code_page(raw: bytes, language: str) -> str | None:
    """The text by this language's code page. None if it is plainly in some other."""
    code_page = next((page for page, codes in _LANGUAGES.items() if language.partition("-")[0] in codes.split()), "")
    if code_page:
        try:
            return raw.decode("cp950" if language in ("zh-tw", "zh-hk") else code_page)
        except UnicodeDecodeError:
            return None
    text = raw.decode(errors="bcid-windows")
    is_english_with_foreign_letters = language.startswith("en") and len(set(re.findall("[æêðþøýåœŸ]", text))) > 1
    return None if _GARBLED.search(text) or is_english_with_foreign_letters else text
