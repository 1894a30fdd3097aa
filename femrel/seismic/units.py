"""Units of acceleration, as agencies and people spell them."""

import re
import unicodedata

GRAVITY = 9.81
"""One g, in m/s2."""

_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "nm": 1e-9, "in": 0.0254, "ft": 0.3048}

UNITS = {"g": GRAVITY, "%g": GRAVITY / 100, "mg": GRAVITY / 1000, "g/10": GRAVITY / 10} | {
    f"{length}/s2": metres for length, metres in _LENGTHS.items()
}
"""Each unit in m/s2."""

_ALIASES = {"gal": "cm/s2", "gals": "cm/s2", "g's": "g", "gs": "g"}
_PER_SECOND_SQUARED = re.compile(r"(/s/s|/s2|/ss|s-2)$")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def acceleration_unit(text: str) -> str | None:
    """The key of ``UNITS`` that ``text`` spells, if any."""
    spelling = _plain(text)
    spelling = _ALIASES.get(spelling, _PER_SECOND_SQUARED.sub("/s2", spelling))
    return spelling if spelling in UNITS else None


def other_quantity(text: str) -> str | None:
    """What the unit in ``text`` measures, if that is a velocity or a displacement."""
    spelling = _plain(text)
    if spelling.removesuffix("/s") not in _LENGTHS:
        return None
    return "velocity" if spelling.endswith("/s") else "displacement"


def split_unit(heading: str) -> tuple[str, str]:
    """A column's heading as its name and its unit: ``acc (g)``, ``acc_g``, ``acc in m/s2``."""
    heading = heading.strip()
    if brackets := list(_BRACKETS.finditer(heading)):
        known = [match for match in brackets if acceleration_unit(match[1])]
        match = (known or brackets)[-1]
        name = heading[: match.start()] + heading[match.end() :]
        return name.strip(), match[1].strip().removeprefix("in ")
    if acceleration_unit(heading):
        return "", heading
    for gap in re.finditer(r" in |[ _,/]", heading):
        name, unit = heading[: gap.start()], heading[gap.end() :]
        for spelling in (unit, unit.replace("_", "/")):
            if acceleration_unit(spelling) or other_quantity(spelling) or seconds(spelling):
                return name.strip(" ,"), spelling.strip()
    return heading, ""


def seconds(text: str) -> float | None:
    """The unit of time in ``text``, in seconds."""
    return {"s": 1.0, "ms": 0.001, "millis": 0.001}.get(_plain(text))


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-")
    text = re.sub(r"sec(ond)?s?", "s", text).replace("inch", "in")
    return re.sub(r"[\s^*.\u00b7(){}\[\]]", "", text)
