"""All that a report shows of a model, as plain data that ``femrel plot`` can read back."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femrel.arrays import Array
from femrel.atomic import write_atomically
from femrel.drawing import Description, Drawing
from femrel.errors import InputError

SCENE_FILE = "drawing.npz"


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A model at its means, and its fields at the design point if there is one."""

    description: Description = field(default_factory=Description)
    drawing: Drawing | None = None
    fields: Mapping[str, Array] = field(default_factory=dict)

    properties: Mapping[str, Array] = field(default_factory=dict)
    """Each random property's value in each cell, where the fields were solved."""

    importance: Array | None = None
    """The share of the importance that each cell's element has."""

    def save(self, folder: Path) -> None:
        """Write it as arrays with a JSON index, and no pickles."""
        arrays: dict[str, Any] = {}

        def encoded(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                arrays[name := str(len(arrays))] = value
                return {"array": name}
            if is_dataclass(value) or isinstance(value, Mapping):
                items = value if isinstance(value, Mapping) else vars(value)
                return {"table": {key: encoded(item) for key, item in items.items()}}
            if isinstance(value, tuple | list):
                return [encoded(item) for item in value]
            return value.item() if isinstance(value, np.generic) else value

        index, buffer = json.dumps(encoded(self)), io.BytesIO()
        np.savez_compressed(buffer, index=np.array(index), **arrays)
        write_atomically(folder / SCENE_FILE, buffer.getvalue())

    @staticmethod
    def load(folder: Path) -> Scene:
        """What ``save`` wrote, or an empty scene if it is not there."""
        path = folder / SCENE_FILE
        if not path.exists():
            return Scene()

        def decoded(value: Any) -> Any:
            if isinstance(value, dict):
                if "array" in value:
                    return arrays[value["array"]]
                return {key: decoded(item) for key, item in value["table"].items()}
            return tuple(map(decoded, value)) if isinstance(value, list) else value

        try:
            with path.open("rb") as file, np.load(file) as arrays:
                data = decoded(json.loads(str(arrays["index"])))
            data["description"] = Description(**data["description"])
            data["drawing"] = data["drawing"] and Drawing(**data["drawing"])
            return Scene(**data)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{path}: the file is damaged; run the study again, or remove it to plot the rest."
            ) from None
