"""Where the sources, the build and the installed libraries are."""

import os
import sysconfig
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[3]
FLAVOUR = os.environ.get("RBAC_FLAVOUR", "debug")
BUILD = SOURCE / "build" / FLAVOUR
SANITIZED = FLAVOUR in ("sanitize", "tsan")
LIBDIR = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH"))
