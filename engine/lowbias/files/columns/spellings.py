"""How labels are spelled, and when two spellings are one label."""

import unicodedata


def label_key(text: str) -> str:
    """What is left of a label without its letter case, its stray spaces and a final point."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    folded = text.casefold()
    if len(text) == 2 and folded[0] == folded[1]:  # the genotypes AA, Aa and aa differ
        return text
    return folded.removesuffix(".") or folded


def numeral(number: float) -> str:
    """A number as a label: 1.0 reads as 1."""
    return str(int(number)) if float(number).is_integer() else str(number)
