"""Write docs/api.md from the docstrings of the public names: python docs/make_api.py."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import gbilevel
from gbilevel import experiments, plots

SECTION = re.compile(r"^(Args|Attributes|Returns):\n((?:    .*\n?)+)", re.M)


def described(thing: object) -> Iterator[str]:
    """The docstring, with its lists of arguments and attributes as tables."""
    text = inspect.cleandoc(thing.__doc__ or "")
    yield SECTION.sub("", text).strip() + "\n"
    for title, body in SECTION.findall(text):
        if title == "Returns":
            yield f"Returns: {' '.join(body.split())}\n"
            continue
        entries = (entry.partition(": ") for entry in re.split(r"\n(?=    \S)", body))
        rows = "".join(f"| `{name.strip()}` | {' '.join(meaning.split())} |\n" for name, _, meaning in entries)
        yield f"| {'argument' if title == 'Args' else 'attribute'} | meaning |\n|---|---|\n{rows}"


def call(name: str, function: Callable[..., object]) -> str:
    """Its signature without types, which an editor shows better."""
    signature = inspect.signature(function)
    plain = [one.replace(annotation=one.empty) for one in signature.parameters.values() if one.name != "self"]
    returned = "" if signature.return_annotation in (None, "None") else f" -> {signature.return_annotation}"
    return f"`{name}{inspect.Signature(plain)}{returned}`"


def members(kind: type) -> Iterator[tuple[str, object]]:
    """Its documented methods and properties, with those of private bases."""
    for base in kind.__mro__:
        if base is kind or (base.__module__.startswith("gbilevel") and base.__name__ not in gbilevel.__all__):
            for name in vars(base):
                member = getattr(kind, name)
                routine = inspect.isroutine(member) or hasattr(member, "fget")
                if not name.startswith("_") and routine and member.__doc__:
                    yield name, member


def page() -> str:
    parts = ["# API reference\n", "Generated from the docstrings by `python docs/make_api.py`.\n"]
    for module in (gbilevel, plots, experiments):
        parts.append(f"## {module.__name__}\n")
        names = [name for name in module.__all__ if name != "__version__"]
        for name in sorted(names, key=lambda name: name[0].isupper()):
            thing = getattr(module, name)
            parts.append(f"### {name}\n")
            if not inspect.isclass(thing):
                parts += [call(name, thing) + "\n", *described(thing)]
                continue
            parts += described(thing)
            for label, member in members(thing):
                callable_ = inspect.isfunction(member) or inspect.ismethod(member)
                parts += [f"#### {call(label, member) if callable_ else f'`{label}`'}\n", *described(member)]
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
