"""What a formula may hold besides the fields."""

from typing import Any

import sympy

Expression = Any  # a SymPy expression or a plain number

r = sympy.Symbol("r", positive=True)  # the position of a site, or of the middle of a link
dr = sympy.Symbol("dr", positive=True)  # the width of a site's cell, or the length of a link
