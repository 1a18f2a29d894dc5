"""Release 0.1.0 as a contender, beside today's package in one process."""

import importlib
import subprocess
import sys
from functools import cache
from typing import Any

from scripts.cluster import ROOT


@cache
def released() -> Any:  # noqa: ANN401
    subprocess.run([ROOT / "scripts/released.sh", "python"], check=True)
    own = _take_modules()
    sys.path.insert(0, str(ROOT / "target/0.1.0/site"))
    package = importlib.import_module("simenc")
    del sys.path[0]
    _take_modules()
    sys.modules.update(own)
    assert package.__version__ == "0.1.0"
    return package


def _take_modules() -> dict[str, Any]:
    names = [name for name in sys.modules if name.split(".")[0] == "simenc"]
    return {name: sys.modules.pop(name) for name in names}
