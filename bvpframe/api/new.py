"""A first plugin, to edit."""

import re
from pathlib import Path

from bvpframe.errors import InputError
from bvpframe.store.files import PathLike

TEMPLATE = '''"""A particle X, coupled to an oscillator y, meets a barrier. The probability to pass is ~ exp(-F / hbar).

    bvpframe check {file}
    bvpframe solve {file} --energy 0.6 --particles 0.3 --hbar 0.05
"""

from sympy import cosh

from bvpframe import Expression, Field, Model, Values


class {name}(Model):
    # Parameters, which --set changes.
    omega: float = 0.6
    coupling: float = 0.7

    def fields(self) -> list[Field]:
        # X comes in freely from far on the left, and `beyond` is any place behind the barrier. y is a vibration.
        return [Field("X", free=True, vacuum=-30, beyond=5), Field("y")]

    def potential(self, q: Values) -> Expression:
        # Any holomorphic SymPy expression in the fields, in any consistent units.
        return self.omega**2 * q.y**2 / 2 + 1 / cosh((q.X + self.coupling * q.y) / 1.5) ** 2
'''


def new(name: PathLike) -> Path:
    """Write a small working plugin to `<name>.py`, which must not exist, and return its path."""
    path = Path(name if str(name).lower().endswith(".py") else f"{name}.py")
    title = "".join(word.capitalize() for word in re.findall(r"[^\W_]+", path.name[:-3]))
    if not title:
        raise InputError(f"'{name}' cannot name a model. Use letters, as in my_model.")
    if not title.isidentifier() or title in ("Expression", "Field", "Model", "Values", "None", "True", "False"):
        title = "My" + re.sub(r"[^A-Za-z0-9]", "", title)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(TEMPLATE.format(name=title, file=re.sub(r'["\\]', "", path.name)))
    except OSError as error:
        raise InputError(f"Cannot create {path}: {error.strerror}. Choose another name.") from None
    return path
