"""What a server has loaded when it sends its first frame."""

import subprocess
import sys

_SCRIPT = """
import sys
from bokeh.model import DataModel, Model
import dashboard.app_hooks

def components():
    return {name for name, model in Model.model_class_reverse_map.items() if issubclass(model, DataModel)}

early = {"optics", "numba", "pandas", "scipy", "dashboard.pages"} & set(sys.modules)
assert not early, f"The first frame waits for {early}."
known = components()
import dashboard.app
assert components() == known, f"The first visitors would not know {components() - known}. Import it in frame.py."
"""


def test_the_frame_needs_no_library_and_brings_every_component():
    run = subprocess.run([sys.executable, "-c", _SCRIPT], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
