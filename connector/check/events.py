"""Shows what `run` would make of a sample of messages."""

from collections import Counter
from itertools import islice

from confluent_kafka import Message

from ..avro.decoder import Decoder
from ..avro.results import Reason
from ..errors import CommandError
from ..settings.units import format_count
from .finding import Finding

SHOWN = 5


def judge(decoder: Decoder, messages: list[Message]) -> Finding:
    """Raises CommandError if messages are rejected and none is counted, as `run` would."""
    rows: list[tuple[str, str, float]] = []
    reasons: Counter[Reason] = Counter()
    examples: dict[Reason, str] = {}
    accepted, sampled = 0, format_count(len(messages), "sampled message")
    while messages:
        decoded = decoder.decode(messages)
        if decoded.cause:
            raise decoded.cause
        rows += decoded.rows
        accepted += decoded.accepted
        for reject in decoded.rejects:
            at = messages[reject.index]
            reasons[reject.reason] += 1
            examples.setdefault(
                reject.reason, f"{at.topic()} partition {at.partition()} offset {at.offset()}: {reject.detail}"
            )
        messages = messages[decoded.done :]

    complaints = [
        line
        for reason, times in reasons.most_common()
        for line in (f'{times} rejected as "{reason}", such as {examples[reason]}', reason.hint)
    ]
    if reasons and not accepted:
        raise CommandError("\n".join([f"none of {sampled} would be counted", *complaints]))
    if not accepted:
        return Finding("there is no message to try yet. `mcprioq send FILE` writes some.", warning=True)
    shown = [
        f"{src} -> {dst}" + (f" (weight {weight:g})" if weight != 1 else "")
        for src, dst, weight in islice(dict.fromkeys(rows), SHOWN)
    ]
    text = f"{accepted} of {sampled} would be counted, with {format_count(len(rows), 'transition')} such as:"
    return Finding(text, warning=bool(reasons), details=(*shown, *complaints))
