"""Lists written straight to Redis, for tests that need no service."""

import json
from collections import Counter

NASTY_IDS = [
    "<img src=x onerror=alert(1)>",
    'quote" back\\slash {tag}',
    "line\nbreak \x1b[31m\x00\x9b\u202e",
    "[bold]café 🛒 :smile:",
    " a+b&c=d#e%20 ",
]


def document(counts, total=None):
    whole = sum(counts.values())
    total = total or whole
    items = [{"id": id, "p": count / total, "count": count} for id, count in Counter(counts).most_common()]
    return {"total": total, "items": items, "complete": total == whole, "coverage": 0.75, "updated_ms": 1766300000000}


def store(client, model="default"):
    """`home` is cut short of its total, `cart` is complete, and every nasty id leads to every other."""
    lists = {
        "next:home": document({"cart": 50, "search": 30, "sale": 10}, total=100),
        "next:cart": document({"pay": 9, "home": 1}),
        "next:7": document({"8": 2, "9": 1}),
        "popular": document({"home": 40, "cart": 30, "help": 20, "about": 10}),
    }
    lists |= {f"next:{id}": document(dict.fromkeys(NASTY_IDS, 1)) for id in NASTY_IDS}
    for name, value in lists.items():
        client.set(f"mcprioq:{model}:{name}", json.dumps(value, ensure_ascii=False))
