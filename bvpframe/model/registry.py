"""Finding a model: by its registered name, or in a Python file."""

import linecache
import sys
import types
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any

from bvpframe.errors import InputError, unknown
from bvpframe.model.base import Model
from bvpframe.model.plugin import blame
from bvpframe.text import read_text

ENTRY_POINT_GROUP = "bvpframe.models"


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
        model_class = _class_in_file(Path(name))
    else:
        raise InputError(f"{unknown('model', name, models())} A plugin file's name must end in .py.")
    with blame(getattr(sys.modules[model_class.__module__], "__file__", name)):
        return model_class().replace(**parameters)


def _class_in_file(path: Path) -> type[Model]:
    text, filename = read_text(path), str(path)
    module = types.ModuleType(f"bvpframe_plugin_{abs(hash(path.resolve()))}")
    module.__file__ = filename
    sys.modules[module.__name__] = module
    # Tracebacks then quote the text as we decoded it.
    linecache.cache[filename] = (len(text), None, text.splitlines(keepends=True), filename)
    sys.path.insert(0, str(path.resolve().parent))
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
    return final[0]


def require_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"Expected a model, not {model!r}. Pass an instance, such as MyModel() or load_model(name).")
    return model
