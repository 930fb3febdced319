"""What each value in the column of events says of its unit."""

import re

import numpy as np

from expofit._reading import vocabulary
from expofit._reading.cells import PADDING, Kind, cell_of
from expofit._reading.grid import Codes, Mask
from expofit._reading.options import ReadError, flag, listing, quoted
from expofit._reading.table import Table
from expofit._reading.vocabulary import FAILURES, NO, TICKS, YES, State, mentions

Meanings = dict[str, State]
FAILED, RUNNING, UNKNOWN = State.FAILED, State.RUNNING, State.UNKNOWN
ANSWERS = dict.fromkeys((*YES, "1"), FAILED) | dict.fromkeys((*NO, "0"), RUNNING)
_WORDS = ("", "still running", "failed", "failed", "failed by that time", "failed in the interval")


def code_of(text: str) -> str:
    """Codes are text, but 1.0 is how many programs write 1. Only short ones differ by case."""
    code = re.sub(r"^(-?\d+)[.,]0+$", r"\1", text.strip(PADDING).removesuffix("\ufe0f"))
    known = code.casefold() in (*ANSWERS, *TICKS) or vocabulary.state_of(code)
    return code.casefold() if len(code) > 2 or known else code


def is_vacant(code: str) -> bool:
    return cell_of(code).kind <= Kind.MISSING


def own_meanings(codes: list[str]) -> Meanings:
    """Of the words that speak for themselves, among these others."""
    states = {c: vocabulary.state_of(c) for c in codes if c == "none" or not is_vacant(c)}
    # F is "false" beside T. Left may be a side, or what a customer did.
    if {"t", "true"} & states.keys():
        states["f"] = UNKNOWN
    elif states.keys() == {"P", "f"}:
        states["P"] = RUNNING
    if not (all(states.values()) and any(re.match("right|interval|exact", c) for c in states)):
        states["left"] = UNKNOWN
    return {code: state for code, state in states.items() if state}


class Events:
    """Only the ``timed`` rows can be units, and those known to be ``running`` need no status."""

    def __init__(self, table: Table, timed: Mask, running: Mask) -> None:
        self._table, self._index, self._timed = table, table.roles["event"], timed
        texts, self._which = table.unmerged(self._index).texts.distinct()
        self._codes = [code_of(text) for text in texts]
        self._spelled = {code_of(text): text.strip() or "blank" for text in texts}
        missing = set(map(self._meant, table.options.missing)) - {"0", "1"}
        self._seen = [code for code in self._among(timed) if code not in missing]
        self._open = [code for code in self._among(timed & ~running) if code not in missing]
        self._failed = self._named(table.options.failed, required=True)
        self._running = self._named(table.options.running_value, required=not self._failed)
        if both := self._failed & self._running:
            raise self._refusal(min(both), "--failed and --running-value both name this value")
        named = self._failed | self._running
        self._filled = [code for code in self._seen if code in named or not is_vacant(code)]
        self._own = own_meanings(self._seen)
        self._answers = ANSWERS | ({} if {"f", "s", "c"} & self._own.keys() else {"f": RUNNING})

    def _among(self, rows: Mask) -> list[str]:
        present = np.flatnonzero(np.bincount(self._which[rows]))
        return list(dict.fromkeys(self._codes[k] for k in present))

    def _meant(self, text: str) -> str:
        return "" if code_of(text) == "blank" and "blank" not in self._codes else code_of(text)

    def _named(self, texts: tuple[str, ...], *, required: bool) -> set[str]:
        named: set[str] = set()
        for code in map(self._meant, texts):
            alike = {c for c in self._seen if c and c.lower().zfill(9) == code.lower().zfill(9)}
            named |= {code} if code in self._seen or not code else alike
            if code and not alike and required:
                problem = f"no cell is {code!r}, but only {self._listed(self._seen)}"
                raise ReadError(f"{self._table.label(self._index)}: {problem}")
        return named

    def _listed(self, codes: list[str]) -> str:
        return listing((self._spelled[code][:40] for code in codes), 20)

    def _refusal(self, code: str, problem: str) -> ReadError:
        rows = np.array([own == code for own in self._codes])[self._which] & self._timed
        return self._table.refusal(rows, self._index, problem)

    def _unexplained(self, code: str) -> ReadError:
        text = self._spelled[code]
        running, failed = flag("--running-value", text), flag("--failed", text)
        advice = f"pass {running} if such units are still running, or {failed} if they failed"
        return self._refusal(code, f"{advice}. If nobody knows, pass {flag('--missing', text)}")

    def _as_stated(self, code: str) -> State:
        own, failed = self._own.get(code, UNKNOWN), code in self._failed
        if failed or code in self._running:
            return max(own, FAILED) if failed else RUNNING
        rest = RUNNING if self._failed else FAILED
        if min(own, FAILED) == rest:
            return own
        all_named = self._failed and not all(map(is_vacant, self._running))
        if all_named or (own and len(code) > 1):
            raise self._unexplained(code)
        return rest

    def _as_written(self, code: str) -> State:
        heading, text = self._table.heading(self._index), self._spelled[code]
        doubted = vocabulary.doubts_flags(heading)
        if self._filled == [code] and "" in self._open and self._own.get(code) != FAILED:
            if code in TICKS and mentions(heading, FAILURES) and not doubted:
                return FAILED
            problem, no, yes = f"the column holds only {quoted(text)} and blanks", "", code
        elif code in self._own:
            return self._own[code]
        elif code not in self._answers:
            raise self._refusal(
                code,
                f"the event value {quoted(text)} is ambiguous. Of {self._listed(self._seen)}, name "
                "each failure with --failed, or each that is still running with --running-value. "
                "Write Left or Interval for a failure that came before its time",
            )
        elif doubted:
            answers = {self._answers.get(c): c for c in self._filled}
            no, yes = answers.get(RUNNING, "0"), answers.get(FAILED, "1")
            problem = "under such a heading either value may mean a failure"
        else:
            return self._answers[code]
        no, yes = (flag("--failed", self._spelled.get(c, c)) for c in (no, yes))
        raise self._refusal(code, f"{problem}: pass {yes} or {no}, whichever marks the failures")

    def _of_vacant(self, code: str, meanings: Meanings) -> State:
        """It is missing only in a column that has plain words for both states."""
        states = {min(state, FAILED) for state in meanings.values()}
        if len(states) == 2 and all(c in self._own or c in self._answers for c in meanings):
            return UNKNOWN
        modes = not any(c in self._answers or c.isdecimal() for c in meanings)
        if (code == "none" and modes) or (not code and list(meanings.values()) == [FAILED]):
            return RUNNING
        raise self._unexplained(code)

    def states(self) -> Codes:
        meaning = self._as_stated if self._failed | self._running else self._as_written
        filled = {code: meaning(code) for code in self._filled}
        meanings = filled | {c: self._of_vacant(c, filled) for c in self._open if c not in filled}
        taken = [
            f"{self._listed(codes)} taken as {words}"
            for words in dict.fromkeys(_WORDS[:0:-1])
            if (codes := [code for code, state in meanings.items() if _WORDS[state] == words])
        ]
        self._table.rule += [f"{self._table.name(self._index)} = {'; '.join(taken)}"] * bool(taken)
        meanings = own_meanings(self._codes) | meanings  # for the rows that have no time
        return np.array([meanings.get(code, 0) for code in self._codes], np.uint8)[self._which]
