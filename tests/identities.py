"""Exact identities between SymPy expressions."""

import sympy


def parsed(text):
    """Every name is a plain symbol, even those that SymPy knows as something else."""
    names = {name: sympy.Symbol(name) for name in ("beta", "gamma", "N", "P", "S", "U", "L", "E")}
    return sympy.sympify(text, locals=names)


def same(found, expected):
    expected = parsed(expected) if isinstance(expected, str) else sympy.sympify(expected)
    difference = found - expected
    # Moments of even order and scales are positive, which lets their roots combine.
    positive = {s: sympy.Dummy(positive=True) for s in difference.free_symbols}
    return sympy.expand(sympy.numer(sympy.together(difference.xreplace(positive)))) == 0


def exactly(expression, values):
    """The value at rational values of the symbols, given by name."""
    known = {s: sympy.Rational(values[s.name]) for s in expression.free_symbols}
    return expression.xreplace(known)
