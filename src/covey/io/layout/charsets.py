"""Tell a text file's encoding, and decode it."""

import codecs
import re

from covey.engine.errors import InputError, notify
from covey.io.limits import TEXT_FACTOR, require_room
from covey.io.source import Source

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_WESTERN_RUN = re.compile("[\xa0-\xffŒœŠšŽž€‘’“”„–—…•™‰]{1,3}")  # noqa: RUF001
_CENTRAL_EUROPEAN_RUN = re.compile(r"(?:[^\W\d]|[€°„“”–]){1,4}")
# These are letters in cp1250.
_SIGN_IN_WORD = re.compile(r"[^\W\d][£¥¹³¿¯¾¼][^\W\d]")


def decode(source: Source, encoding: str | None, lines_before: int = 0) -> str:
    require_room(source.name, (TEXT_FACTOR - 1) * len(source.content))
    encoding = encoding or detect_encoding(source)
    try:
        text = source.content.decode(codecs.lookup(encoding).name)
    except LookupError:
        raise InputError(f'There is no encoding "{encoding}". Common ones are utf-8, utf-16 and cp1252.') from None
    except UnicodeError as error:
        line = lines_before + source.content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{source.name}, line {line} is not valid {encoding}. Pass the right --encoding.") from None
    if (position := text.find("\0")) >= 0:
        if "\n" in text[:position] and not _CONTROL.search(text):
            line = lines_before + text.count("\n", 0, position) + 1
            raise InputError(f"{source.name}, line {line} holds a NUL character, which text may not. Remove it.")
        raise InputError(f"{source.name} is not a table: it is neither text, Parquet nor a workbook.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def detect_encoding(source: Source) -> str:
    content = source.content
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as the zero half of every separator and digit.
    even = content[:4096:2].count(0)
    odd = content[1:4096:2].count(0)
    if max(even, odd) > max(10 * min(even, odd), min(len(content), 4096) // 16):
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in content:
        return "latin-1"
    try:
        content.decode()
    except UnicodeDecodeError:
        encoding = _guess_code_page(content)
        notify(f"{source.name} is not UTF-8, and was read as {encoding}. If text looks wrong, pass --encoding.")
        return encoding
    return "utf-8"


def _guess_code_page(content: bytes) -> str:
    lines = b"\n".join([line for line in content.splitlines() if not line.isascii()][:2000])
    western = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
    if western == "cp1252" and _is_latin(lines.decode(western), _WESTERN_RUN):
        return western
    if _is_latin(lines.decode("cp1250", errors="replace"), _CENTRAL_EUROPEAN_RUN):
        return "cp1250"
    if _is_japanese(lines.decode("cp932", errors="replace")):
        return "cp932"
    import charset_normalizer

    best = charset_normalizer.from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else western


def _is_japanese(text: str) -> bool:
    """Kana show it. Some releases of charset-normalizer take short Japanese words for Korean."""
    n_kana = len(re.findall("[\u3041-\u30fc]", text))
    return "\ufffd" not in text and 2 * n_kana > len(re.findall(r"[^\0-\x7f]", text))


def _is_latin(text: str, usual_run: re.Pattern[str]) -> bool:
    """Latin scripts have their accents and signs a few at a time, beside plain letters. Others come in runs."""
    runs = re.findall(r"([\0-\x7f])([^\0-\x7f]+)(?=([\0-\x7f]))", f" {text} ")
    count = sum(
        (len(run) == 1 or before.isalnum() or after.isalnum())
        and bool(usual_run.fullmatch(run))
        and not _SIGN_IN_WORD.search(before + run + after)
        for before, run, after in runs
    )
    return count >= 0.9 * len(runs)
