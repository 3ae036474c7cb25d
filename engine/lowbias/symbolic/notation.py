"""The symbols for one sample's moments, with their names, definitions and meanings."""

from __future__ import annotations

from collections.abc import Sequence

from lowbias.formula import tree
from lowbias.formula.atoms import SampleKey
from lowbias.formula.tree import Node
from lowbias.series.cumulants import cumulant_in_moments
from lowbias.series.partitions import Part
from lowbias.symbolic import trees
from lowbias.symbolic.trees import NOWHERE, Moment, Symbol

Event = tuple[Node, ...]


class Notation:
    """Names the symbols of one sample.

    Subscripts give the power of each expression, then the event in capitals, then the sample.
    If `lettered`, they repeat a letter for each expression instead, which suits many expressions.
    """

    def __init__(
        self,
        key: SampleKey,
        expressions: Sequence[Node],
        conditions: Sequence[Node] = (),
        tag: str = "",
        lettered: bool = False,
    ) -> None:
        self._lettered = lettered
        self.key = key
        self.expressions = list(expressions)
        self.tag = tag
        self._conditions = list(conditions)

    def unit(self, index: int, power: int = 1) -> Part:
        return tuple(power * (k == index) for k in range(len(self.expressions)))

    def event(self, *events: Event) -> Event:
        """The event that all of these hold, spelled in one way."""
        return tuple(c for c in self._conditions if any(c in event for event in events))

    def probability(self, event: Event) -> Symbol:
        name = "_".join(filter(None, ["p", self._letters(event), self.tag]))
        latex = f"p_{{{';'.join(filter(None, [self._letters(event), self.tag]))}}}"
        definition, moment = trees.call("prob", self.condition(event)), Moment(self.key, event, ())
        return Symbol(NOWHERE, name, latex, "chance of the event", definition, 0, True, moment)

    def moment(self, powers: Part, event: Event = (), letter: str = "mu") -> Symbol:
        """The mean if the powers sum to 1, and otherwise the central moment."""
        degree, pairs = sum(powers), [(j, k) for j, k in enumerate(powers) if k]
        if degree == 1:
            meaning, inner = "mean", self.expressions[pairs[0][0]]
        else:
            meaning = _name_of(powers, "central moment")
            inner = trees.product((self.deviation(j, event, letter), k) for j, k in pairs)
        return self.symbol(
            letter,
            powers,
            event,
            meaning,
            trees.call("mean", inner, self.condition(event) if event else None),
            positive=all(k % 2 == 0 for k in powers),
            moment=Moment(self.key, event, tuple((self.expressions[j], k) for j, k in pairs)),
        )

    def deviation(self, index: int, event: Event = (), letter: str = "mu") -> Node:
        mean = self.moment(self.unit(index), event, letter)
        return trees.total([self.expressions[index], trees.negated(mean)])

    def sigma(self, index: int, event: Event = ()) -> Symbol:
        definition = trees.call("sqrt", self.moment(self.unit(index, 2), event))
        which = (index + 1,) if len(self.expressions) > 1 else ()
        return self.symbol("sigma", which, event, "standard deviation", definition, True, rank=0)

    def standardized(self, powers: Part, event: Event = ()) -> Symbol:
        divisors = [(self.sigma(j, event), -k) for j, k in enumerate(powers)]
        definition = trees.product([(self.moment(powers, event), 1), *divisors])
        if sum(powers) == 2:
            which = powers if len(powers) > 2 else ()
            return self.symbol("rho", which, event, "correlation", definition, rank=2)
        meaning = f"standardized moment of order {sum(powers)}"
        return self.symbol(
            "beta", powers, event, meaning, definition, all(k % 2 == 0 for k in powers)
        )

    def cumulant(self, powers: Part, event: Event = ()) -> Symbol:
        definition = trees.total(
            trees.product(
                [(self.moment(part, event), parts.count(part)) for part in dict.fromkeys(parts)],
                ways,
            )
            for parts, ways in cumulant_in_moments(powers).items()
        )
        meaning = _name_of(powers, "cumulant")
        return self.symbol("kappa", powers, event, meaning, definition, meaning == "variance")

    def condition(self, event: Event) -> Node:
        return event[0] if len(event) == 1 else tree.Logic(NOWHERE, event, "and")

    def symbol(
        self,
        letter: str,
        indices: Part,
        event: Event,
        meaning: str,
        definition: Node | None,
        positive: bool = False,
        rank: int | None = None,
        moment: Moment | None = None,
    ) -> Symbol:
        letters = self._letters(event)
        powers = list(map(str, indices))
        if self._lettered and letter != "sigma" and len(indices) == len(self.expressions) <= 26:
            powers = ["".join(trees.letters(j) * k for j, k in enumerate(indices))]
        name = "_".join(filter(None, [letter, *powers, letters, self.tag]))
        subscript = ",".join(powers) + (f"|{letters}" if event else "")
        subscript = ";".join(filter(None, [subscript, self.tag]))
        latex = (
            ("\\" if len(letter) > 1 else "") + letter + (f"_{{{subscript}}}" if subscript else "")
        )
        meaning += (" within the event" if event else "") + (
            f", sample {self.tag}" if self.tag else ""
        )
        rank = sum(indices) if rank is None else rank
        return Symbol(NOWHERE, name, latex, meaning, definition, rank, positive, moment)

    def _letters(self, event: Event) -> str:
        names = [trees.letters(self._conditions.index(condition)).upper() for condition in event]
        return ("_" if len(self._conditions) > 26 else "").join(names)


def _name_of(powers: Part, kind: str) -> str:
    if sum(powers) == 2:
        return "variance" if 2 in powers else "covariance"
    return f"{kind} of order {sum(powers)}"
