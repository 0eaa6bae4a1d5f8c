"""Where the web page's files are."""

from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).parent / "page" / "static"


def plotly_script() -> Path:
    package = find_spec("plotly")  # only its script is used, and importing it is slow
    assert package and package.origin
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
