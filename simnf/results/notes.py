"""What a reader should know beside the numbers, with the variants that it applies to."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from simnf.core.errors import SimnfWarning
from simnf.results.columns import NOTE, STANDARD
from simnf.results.summary import Digest

_HIGHEST_REAL_SINR_DB = 40
_NO_DISTORTION = (
    f"SINRs pass {_HIGHEST_REAL_SINR_DB} dB, which a real transmitter's distortion would prevent; "
    'set evm, such as "-30 dB"'
)
_MOST_NAMED = 6


def warn_once(texts: Mapping[str, str], warned: set[str]) -> None:
    """Give the warnings whose topics are not in `warned`, and add them to it."""
    for topic, text in texts.items():
        if topic not in warned and not topic.startswith(NOTE):
            warned.add(topic)
            warnings.warn(text, SimnfWarning, stacklevel=3)


def assumption_notes(reduced: Sequence[Digest], stored: Mapping[str, list[int]]) -> list[str]:
    """Return the assumptions that were stored with their rows, and those that the results show."""
    applying = {text: [reduced[row] for row in rows] for text, rows in stored.items()}
    applying[_NO_DISTORTION] = [
        digest
        for digest in reduced
        if digest.highest_sinr_db > _HIGHEST_REAL_SINR_DB and not digest.case.scenario.get("evm")
    ]
    for digest in reduced:
        for topic, (text, _) in digest.warnings.items():
            if topic.startswith(NOTE):
                applying.setdefault(text, []).append(digest)
    applying |= _partial_means(reduced)
    return [f"{text}{_scope(some, reduced)}." for text, some in applying.items() if some]


def _partial_means(reduced: Sequence[Digest]) -> dict[str, list[Digest]]:
    """Say which means are over fewer drops than their row states, with those rows."""
    short: dict[str, list[Digest]] = defaultdict(list)
    for digest in reduced:
        for name in digest.partial:
            short[name].append(digest)
    notes = {}
    for name, some in short.items():
        fewest = min(some, key=lambda digest: digest.partial[name] / digest.totals["drops"])
        share = f"{fewest.partial[name]:,} of {fewest.totals['drops']:,}"
        text = f'The mean of "{name.removeprefix(STANDARD)}" leaves out the drops that lack it'
        notes[f"{text}, and is over {'as few as ' * (len(some) > 1)}{share}"] = some
    return notes


def given_warnings(reduced: Sequence[Digest], stored: Mapping[str, list[int]]) -> dict[str, str]:
    """Return the warnings from outside the drops, naming the rows stored with each, if any."""
    return {
        text: text + (_scope([reduced[row] for row in rows], reduced) if rows else "")
        for text, rows in stored.items()
    }


def warning_notes(reduced: Sequence[Digest]) -> dict[str, str]:
    """Return the drops' warnings by topic, each in the words of the first drop that gave it."""
    applying: dict[str, list[Digest]] = defaultdict(list)
    for digest in reduced:
        for topic in (topic for topic in digest.warnings if not topic.startswith(NOTE)):
            applying[topic].append(digest)
    notes, has_variants = {}, len({digest.case.variant for digest in reduced}) > 1
    for topic, some in applying.items():
        count = sum(digest.warnings[topic][1] for digest in some)
        drops = f"{count:,} drop{'s' * (count > 1)}"
        scope = f", in {_variants(some)}" if has_variants else ""
        notes[topic] = f"{some[0].warnings[topic][0]} ({drops}{scope})"
    return notes


def _scope(some: Sequence[Digest], every: Sequence[Digest]) -> str:
    """Say which cases are meant, or nothing if all are."""
    own, whole = (Counter(digest.case.variant for digest in part) for part in (some, every))
    parts = [_variants(some)] * (len(own) < len(whole))
    parts += ["at some sweep points"] * any(own[name] < whole[name] for name in own)
    return f" (only {', '.join(parts)})" if parts else ""


def _variants(some: Sequence[Digest]) -> str:
    names = [f'"{name}"' for name in dict.fromkeys(digest.case.variant for digest in some)]
    rest = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + rest
