"""A question that asks the reader to predict, as its author writes it in Markdown."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from lowbias.export import markdown

_BOX = re.compile(r"\[([ xX])\]\s+")


class Question(NamedTuple):
    """The Markdown of a question and of its choices, and the places of the right ones from 0."""

    prompt: str
    choices: tuple[str, ...]
    right: tuple[int, ...] = ()

    def unmarked(self) -> str:
        """The whole question as Markdown that does not give the answer away."""
        # The rule keeps the choices apart from a list that ends the prompt.
        ends_in_list = [block.type for block in markdown.blocks(self.prompt)[-1:]] == [
            "bullet_list"
        ]
        bullets = "\n".join(f"- {choice}" for choice in self.choices)
        return "\n\n".join(filter(None, [self.prompt, "___" * ends_in_list, bullets]))

    def answer(self) -> str:
        """The right choices as Markdown, or the empty text if none is marked."""
        return "; or ".join(self.choices[place] for place in self.right)


@lru_cache(maxsize=256)
def question(text: str) -> Question:
    r"""The question whose choices are the text's last list of bullets. `[x]` marks a right one.

    >>> question("Given:\n- n = 5\n\nIs it biased?\n\n- [x] Yes\n- No")
    Question(prompt='Given:\n- n = 5\n\nIs it biased?', choices=('Yes', 'No'), right=(0,))
    """
    lists = [block for block in markdown.blocks(text) if block.type == "bullet_list"]
    if not lists or (span := lists[-1].map) is None:
        return Question(text.strip(), ())
    lines, choices, right = markdown.lines(text), list[str](), []
    for item in lists[-1].children:
        start, end = item.map or (0, 0)
        choice = " ".join(" ".join(lines[start:end]).split())[1:].strip()
        if box := _BOX.match(choice):
            choice = choice[box.end() :]
            right += [len(choices)] * (box[1] != " ")
        if choice:
            choices.append(choice)
    around = ("\n".join(part).strip("\n") for part in (lines[: span[0]], lines[span[1] :]))
    return Question("\n\n".join(filter(None, around)), tuple(choices), tuple(right))
