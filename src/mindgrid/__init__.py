"""Which mental tasks, EEG features and classifier work for each person.

The public API is what `__all__` names here, in `mindgrid.estimators` and in `mindgrid.functions`.
Each name is imported on first use, because every job of a study imports this package.
"""

import importlib
import time
from typing import Any

__version__ = "0.3.0"
_IMPORTED_AT = time.time()

_MODULES = {
    "MindgridError": "errors",
    "Model": "models.model",
    "load_model": "models.archive",
    "load_results": "workflow.notebook.study_results",
    "run_study": "workflow.in_process",
}
__all__ = ["MindgridError", "Model", "__version__", "load_model", "load_results", "run_study"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'mindgrid' has no attribute '{name}'")
    return getattr(importlib.import_module(f"mindgrid.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
