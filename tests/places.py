"""Where the tests find their files."""

import os
from pathlib import Path

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
PEERS = Path(os.environ.get("CRJAX_PEERS", ROOT.parent / "shared" / "peers"))
