"""Which code page a text that is not Unicode was saved in.

General detectors fail on a few words among numbers. So each page is scored by how likely its reading of those words is,
as the sum of rough logarithms of the characters' frequencies.
"""

import re
from typing import NamedTuple

NAMES = {
    "gb18030": "Chinese (GBK)",
    "cp932": "Japanese (Shift-JIS)",
    "cp950": "Chinese (Big5)",
    "cp949": "Korean (EUC-KR)",
    "cp1251": "Cyrillic (Windows-1251)",
    "cp1252": "Western (Windows-1252)",
    "latin-1": "Western (Latin-1)",
}
# Each standard keeps its everyday characters in one range of codes.
_EVERYDAY = {
    "gb18030": (0xB0A1, 0xD7F9),
    "cp932": (0x889F, 0x9872),
    "cp950": (0xA440, 0xC67E),
    "cp949": (0xB0A1, 0xC8FE),
}
# The commonest characters of each script, and those of a laboratory.
_HAN = (
    "的一是不了在有人我中大上下前后後左右个個为為和与與年月日时時分第二三四五六七八九十号號名称稱新旧原用方法工作文件本"
    "波长長透过過射率反吸收光度谱譜样樣品试試测測量定数數据據值値单單位纳奈米微角入折屈系係消厚膜层層薄镀鍍增増减減防止"
    "高低宽寬窄带帶帯通截滤濾片镜鏡玻璃基板底材料石英硅矽氧化氟钛鈦镁鎂铝鋁银銀金红紅赤外紫可见見視蓝藍绿綠色白黑暗"
    "设設计計实實実验驗験结結果参參考比照温溫强強能偏振平均标標准準误誤差空气氣面表多双雙束激学學器仪儀型式模目次组組点线線"
)
_HANGUL = (
    "가각간값강개거것게결경계고곡공과관광교구그극금기길나내너노는늄니다단대더데도동되된두드들디라래러레렌로료루류률르름리"
    "린림마막만면명모목무문물미밀바박반발방버번보복본부분브비빛사산상새색샘서석선설성세소속수스시식신실아안알압어에여역"
    "연열영오온외요용우울원위유율으은을음의이인일입자작장재저적전절점정제조주준중즈증지진차창처체초최추출측치층카코크"
    "타탄터테통투트특티팅파판퍼편평포표프플피필하학한함합해험형호화확회흡께굴넓좁높낮펙럼"
)
_FREQUENT = {
    "gb18030": _HAN + "，。：；（）、％℃°μλ　",
    "cp932": _HAN + "、。：（）％℃°μλー・　" + "".join(map(chr, [*range(0x3041, 0x3094), *range(0x30A1, 0x30F7)])),
    "cp950": _HAN + "，。：；（）、％℃°μλ　",
    "cp949": _HANGUL + "℃°μλ㎚㎛",
}
_SIGNS = "°µ±²³¹Å×·–—‘’“”„«»№©®™€…\xa0"
_ACCENTED = "äöüßéèêëàâáãçíîïñóôõúùûåæøœ"
_CYRILLIC = dict.fromkeys("оеаинт", -2.5) | dict.fromkeys("срвлкмдпуі", -3.3) | dict.fromkeys("яыьгзбчй", -4.2)
_CYRILLIC |= dict.fromkeys("хжшюцщэфъёїєґў", -5.3)


class Guess(NamedTuple):
    encoding: str
    note: str  # empty where there is no real doubt


def _latin(letter: str) -> bool:
    return letter.isascii() and letter.isalpha()


def _single_bytes(sample: bytes, encoding: str) -> float:
    text, score = f"  {sample.decode(encoding, 'replace')} ", 0.0
    for found in re.finditer(r"[^\0-\x7f]", text):
        earlier, before, letter, after = list(text[found.start() - 2 : found.end() + 1])
        in_latin = _latin(before) or _latin(after)
        if letter in _SIGNS:
            score -= 4 if before.isascii() and after.isascii() else 7
            continue
        if encoding == "cp1251":
            score += _CYRILLIC.get(letter.lower(), -12) - 5 * in_latin
        else:
            score -= 12 if letter.lower() not in _ACCENTED else 3.5 if in_latin else 6
        if letter.isupper():
            score -= 7 if before.islower() else 0 if earlier.isupper() else 1
        elif before.isupper() and earlier.isupper():
            score -= 6
    return score


def _double_bytes(sample: bytes, encoding: str) -> float:
    (low, high), score = _EVERYDAY[encoding], -1.0
    text = f" {sample.decode(encoding, 'replace')} "
    for found in re.finditer(r"[^\0-\x7f]", text):
        before, letter, after = list(text[found.start() - 1 : found.end() + 1])
        code = letter.encode(encoding, "replace")
        swallows = len(code) == 2 and code[1] < 0x80  # a character that the other pages get for nothing
        if letter in _FREQUENT[encoding]:
            score -= 5.5
        elif "ｦ" <= letter <= "ﾟ":
            score -= 4.9
        elif low <= int.from_bytes(code, "big") <= high and (not swallows or encoding in ("cp932", "cp950")):
            score -= 10.5 if encoding == "cp949" else 9.5
        else:
            score -= 25 if letter == "\ufffd" else 15
        if before.isascii() and after.isascii():  # words of one character are rare, as accents are not
            score -= 2
        elif swallows:
            score += 2.5
    return score


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def guess(content: bytes) -> Guess:
    words = dict[bytes, None]()
    for line in (line for line in content.splitlines() if not line.isascii()):
        # No page has a second byte below 0x40, but for GB 18030's rare codes of four.
        words |= dict.fromkeys(word for word in re.findall(rb"[\x40-\xff]+", line[:20_000]) if not word.isascii())
        if len(words) > 300:
            break
    sample = b" ".join(words)[:4000]
    # Cyrillic words are all high bytes; Western ones are not.
    cyrillic = len(re.findall(rb"[\xc0-\xff](?=[\xc0-\xff])", sample))
    western = len(re.findall(rb"[a-zA-Z][\xc0-\xff]|[\xc0-\xff][a-zA-Z]", sample))
    single = "cp1251" if cyrillic > western else "cp1252" if _decodes(content, "cp1252") else "latin-1"
    scores = {single: max(_single_bytes(sample, encoding) for encoding in ("cp1251", "cp1252"))}
    scores |= {encoding: _double_bytes(sample, encoding) for encoding in _EVERYDAY}
    ranked = sorted(scores, key=lambda encoding: -scores[encoding])
    best = next(encoding for encoding in ranked if encoding == single or _decodes(content, encoding))
    if best == single and scores[single] - max(scores[encoding] for encoding in _EVERYDAY) > 2:
        return Guess(best, "")
    return Guess(best, f"The file does not state its encoding; {NAMES[best]} is a guess. Check the names.")
