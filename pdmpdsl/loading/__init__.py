"""From a file, a name or a text to a `Model`, through a cache of generated modules."""

from pdmpdsl.loading.model import Model
from pdmpdsl.loading.sources import ModelLike, load, loads

__all__ = ["Model", "ModelLike", "load", "loads"]
