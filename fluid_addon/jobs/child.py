"""The script that our processes run: `python -P child.py MODULE JOB_FOLDER PARENT_ID`.

It loads the package from its folder under the name `undertow`. Inside Blender the package has
another name, and its parent folder holds other extensions that must not shadow our libraries.
"""

import importlib
import importlib.util
import sys
from pathlib import Path


def main() -> int:
    spec = importlib.util.spec_from_file_location(
        "undertow", Path(__file__).parents[2] / "__init__.py"
    )
    assert spec and spec.loader
    sys.modules["undertow"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    name, job, parent_id = sys.argv[-3:]
    module = importlib.import_module(f"undertow.fluid_addon.jobs.{name}")
    return module.run(Path(job), int(parent_id))


if __name__ == "__main__":
    sys.exit(main())
