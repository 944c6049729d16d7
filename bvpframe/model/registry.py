"""Finding a model: by its registered name, or in a Python file."""

import linecache
import sys
import types
from dataclasses import dataclass, field, replace
from functools import lru_cache
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import UUID, uuid4
from weakref import WeakValueDictionary

from bvpframe.errors import InputError, unknown
from bvpframe.model.base import Model
from bvpframe.model.plugin import blame
from bvpframe.text import read_text

ENTRY_POINT_GROUP = "bvpframe.models"

_classes: WeakValueDictionary[UUID, type[Model]] = WeakValueDictionary()  # those from files, by their load


def models() -> list[str]:
    """The names of the registered models."""
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def load_model(source: str | PathLike[str], /, **parameters: Any) -> Model:
    """The model with this registered name, or the one in this `.py` file."""
    name = str(source)
    if name in models():
        entry = entry_points(group=ENTRY_POINT_GROUP)[name]
        with blame(entry.module):
            model_class = entry.load()
        if not (isinstance(model_class, type) and issubclass(model_class, Model)):
            raise InputError(f"The entry point {name} = {entry.value} must name a subclass of bvpframe.Model.")
    elif name.lower().endswith(".py"):
        model_class = _class_in(_File.read(Path(name)))
    else:
        raise InputError(f"{unknown('model', name, models())} A plugin file's name must end in .py.")
    with blame(getattr(sys.modules[model_class.__module__], "__file__", name)):
        return model_class().replace(**parameters)


@dataclass(frozen=True)
class _File:
    """A plugin as it was when it was loaded. A pickle of its model holds this, so a later edit does not reach that."""

    path: Path
    resolved: Path
    text: str = field(repr=False)
    module: str
    load: UUID = field(default_factory=uuid4)

    @classmethod
    def read(cls, path: Path) -> "_File":
        return cls(path, path.resolve(), read_text(path), f"bvpframe_plugin_{abs(hash(path.resolve()))}")

    def blank(self) -> Model:
        return object.__new__(_classes.get(self.load) or _class_from_elsewhere(self))


@lru_cache(maxsize=16)
def _class_from_elsewhere(file: _File) -> type[Model]:
    """It is kept between the tasks of a worker, whose working directory may be another."""
    return _class_in(replace(file, path=file.resolved))


def _class_in(file: _File) -> type[Model]:
    path, text, filename = file.path, file.text, str(file.path)
    module = types.ModuleType(file.module)
    module.__file__ = filename
    sys.modules[module.__name__] = module
    # Tracebacks then quote the text as we decoded it.
    linecache.cache[filename] = (len(text), None, text.splitlines(keepends=True), filename)
    sys.path.insert(0, str(file.resolved.parent))
    try:
        with blame(filename):
            exec(compile(text, filename, "exec"), vars(module))
    finally:
        del sys.path[0]
    classes = (value for value in vars(module).values() if isinstance(value, type) and issubclass(value, Model))
    own = {value for value in classes if value.__module__ == module.__name__}
    final = [candidate for candidate in own if not own.intersection(candidate.__mro__[1:])]
    if len(final) != 1:
        raise InputError(
            f"{path} defines {len(final)} models. It must define exactly one subclass of bvpframe.Model; "
            "`bvpframe new NAME` writes an example."
        )
    final[0]._blank, _classes[file.load] = file.blank, final[0]  # type: ignore[attr-defined]
    return final[0]


def require_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"Expected a model, not {model!r}. Pass an instance, such as MyModel() or load_model(name).")
    return model
