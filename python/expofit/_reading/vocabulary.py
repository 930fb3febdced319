"""The words by which headings, flags, units and summary rows are recognised.

A word only ever raises a doubt or confirms what the numbers show, so a missing one is no error.
"""

from __future__ import annotations

import re
import unicodedata


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


def key(name: str) -> str:
    """A heading as it is compared: case, spacing and underscores aside."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip(' "#')


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


MISSING = _set("na n/a #n/a <na> nan nat null none - -- . * \u2013 \u2014")

FAILED = _set("f fail failed failure dead died event broken")
RUNNING = _set("s c susp suspended suspension censored running survived alive survivor runout")
YES, NO = _set("true t yes y wahr ja oui vrai"), _set("false no n falsch nein non faux")
TICKS = _set("x \u00d7 \u2713 \u2714 \u2717 \u2718 \u2611 \u2612 \u2705 \u221a")

_LIFE_UNITS = {
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes minuten",
    "h": "h hr hrs hour hours std stunden heures horas",
    "d": "d day days tag tage jours",
    "weeks": "wk wks week weeks wochen",
    "months": "mo mos month months monate mois",
    "years": "y yr yrs year years jahre ans",
    "ms": "ms",
    "cycles": "cyc cycle cycles zyklen",
    "km": "km",
    "miles": "mi mile miles",
    "revolutions": "rev revs revolutions",
}
LIFE_UNITS = {word: unit for unit, names in _LIFE_UNITS.items() for word in names.split()}
_OTHER_UNITS = _set(
    "m cm mm µm μm in ft kg g t n kn pa kpa mpa bar hpa psi v kv a ma w kw hz rpm % °c °f c k "
    "degc degt deg m/s km/h kt kts knots mph pcs # - 1"
)


def unit_of(word: str) -> str:
    return LIFE_UNITS.get(word.casefold().rstrip("."), word)


def is_unit(text: str) -> bool:
    text = text.strip()
    bare = text.casefold().lstrip("#").removeprefix("in ").rstrip(".")
    bracketed = text[:1] + text[-1:] in ("()", "[]") and not re.fullmatch(r"[\d.,]+", text[1:-1])
    return bare in LIFE_UNITS or bare in _OTHER_UNITS or bracketed


_TIME = _set(
    "time times life lives lifetime lifetimes age duration ttf tbf mileage distance odometer "
    "runtime elapsed zeit dauer lebensdauer laufzeit temps durée duree vie tiempo vida duración"
) | {word for word in LIFE_UNITS if len(word) > 3} - _set("month year week hour minute second")
_IDENTIFIER = _set(
    "id no nr num index idx row serial sn s unit item part specimen sample obs case subject "
    "patient device teil nummer probe unnamed"
)
_FAILURE = _set("fail failed failure failures event dead death died broken uncensored observed")
_STATUS = _set("status state delta flag indicator outcome ausfall ausgefallen")
_COUNT = _set("n count counts freq frequency qty quantity number units weight anzahl nombre")
_SURVIVOR = re.compile(
    r"cens|susp|surviv(?!al)|running|alive|runout|unfailed|zensi|working|intact|operating$|"
    r"(ok|pass|passed|good|active|service|withdrawn|removed)$"
)
_FILLERS = _set("in to of at the end")
_RANGE_ENDS = {"upper": _set("to end upper right until bis"), "entry": _set("entry truncation")}


def names_times(name: str) -> bool:
    return not _TIME.isdisjoint(words(name))


def names_lives(name: str) -> bool:
    """As "time" alone does not: it may be the time of day."""
    return not (_TIME - {"time", "zeit"}).isdisjoint(words(name))


def names_identifiers(name: str) -> bool:
    found = set(words(name))
    return name.strip() == "#" or (
        bool(found & _IDENTIFIER) and found <= _IDENTIFIER | {"number", "n"}
    )


def names_failures(name: str) -> bool:
    return not _FAILURE.isdisjoint(words(name))


def names_survivors(name: str) -> bool:
    """Whether "yes" or 1 under this heading could mean a unit that has not failed."""
    if re.search(
        r"\b(0|no|false)\W{1,3}(fail|event|dead)|\b(fail\w*|event)\s*[=(:]\s*0", key(name)
    ):
        return True
    if re.search(r"\b1\s*[=:]\s*(fail|event|dead)|\b(fail\w*|event)\s*[=(:]\s*1", key(name)):
        return False
    negated = False
    for word in words(name):
        if word in _FAILURE or _SURVIVOR.match(word):
            return negated == (word in _FAILURE)
        negated = word in ("not", "non", "no")
    return False


def names_flags(name: str) -> bool:
    return names_failures(name) or names_survivors(name) or not _STATUS.isdisjoint(words(name))


def names_counts(name: str) -> bool:
    return (
        not _COUNT.isdisjoint(words(name)) and not names_identifiers(name) and not names_times(name)
    )


def names_role(name: str, role: str) -> bool:
    return not _RANGE_ENDS[role].isdisjoint(words(name)[:1])


def is_usual_heading(name: str) -> bool:
    """Made of nothing but the words above, as a title is not."""
    found = set(words(re.sub(r"[(\[].*", "", name))) - _FILLERS
    known = _TIME | _IDENTIFIER | _FAILURE | _STATUS | _COUNT
    return (
        not found <= FAILED | RUNNING
        and all(word in known or _SURVIVOR.match(word) for word in found)
        and any(len(word) > 1 for word in found)
    )


STATISTICS = {
    "sum": "total totals subtotal subtotals sum summe gesamt gesamtsumme zwischensumme insgesamt "
    "ergebnis gesamtergebnis teilergebnis somme totale totaal somma suma soma summa razem "
    "celkem toplam итого итог всего сумма \u03c3 合計 合计 总计 總計 小計 小计 합계",
    "mean": "mean average avg mittel mittelwert durchschnitt moyenne media média promedio "
    "gemiddelde среднее 平均 平均值 평균 mtbf mttf",
    "median": "median médiane mediana",
    "deviation": "sd stdev stddev std deviation stabw standardabweichung écart",
    "variance": "variance varianz",
    "min": "min minimum",
    "max": "max maximum",
    "count": "count anzahl",
}
_STATISTIC_OF = {word: name for name, text in STATISTICS.items() for word in text.split()}
# In the syntax that Python and RE2 share. It finds a few cells too many, for `statistic` to judge.
SUMMARY_PATTERN = f"(?i)(^|[^a-z])({'|'.join(_STATISTIC_OF)})($|[^a-z])"


def statistic(label: str) -> str | None:
    """What a row with this label would hold."""
    found = words(label)
    named = (_STATISTIC_OF[word] for word in found if word in _STATISTIC_OF)
    return next(named, None) if len(found) <= 4 else None


def is_total(label: str) -> bool:
    """Whether the label says "total" and no more, as "total loss" does not."""
    rest = [word for word in words(label) if word not in ("grand", "sub") and word not in _TIME]
    return len(rest) == 1 and _STATISTIC_OF.get(rest[0]) == "sum"
