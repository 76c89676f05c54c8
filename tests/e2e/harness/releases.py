"""Released versions, which scripts/build-releases builds from git's history."""

import dataclasses

import pytest

from .tree import LIBDIR, SOURCE


@dataclasses.dataclass
class Release:
    commit: str
    format: int

    def __str__(self):
        return self.commit[:7]

    def path(self, installed):
        """Its copy of an installed file. Skips the test if the release was not built."""
        root = SOURCE / "build/releases" / self.commit
        if not root.is_dir():
            pytest.skip(f"git's history lacks the release {self}; try: git fetch --unshallow")
        return root / str(installed).lstrip("/")

    @property
    def libdir(self):
        return self.path(LIBDIR)


RELEASES = [Release(line.split()[0], int(line.split()[1]))
            for line in (SOURCE / "scripts/releases").read_text().splitlines()
            if not line.startswith("#")]


def program(path, release=None):
    """What to run for an installed program, of today's version unless a release is given."""
    return release.path(path) if release else path.rpartition("/")[2]
