"""Check that the tables in docs/architecture.md list exactly the threads and locks of the code.

A thread is a name given to thread_start(), and its row starts with that name. A lock's row starts
with its name and its file.
"""

import re
import sys
from collections import Counter
from pathlib import Path

PAGE = Path("docs/architecture.md")
FOLDERS = ["authd", "bridge", "common"]
THREAD = re.compile(r'\bthread_start\(\s*"([^"]+)"')
LOCK = re.compile(r"\bpthread_(?:mutex|rwlock|spinlock)_t\s+(\w[^;(]*);")
THREAD_ROW = re.compile(r"^\| `([\w-]+)` \| [^`]", re.MULTILINE)
LOCK_ROW = re.compile(r"^\| `(?:\w+\.)?(\w+)` \| `(\S+)` \|", re.MULTILINE)


def find_in_code() -> list[str]:
    found = []
    for file in (file for folder in FOLDERS for file in Path(folder).rglob("*.[ch]")):
        text = file.read_text()
        found += [f"the thread {name}" for name in set(THREAD.findall(text))]
        found += [f"the lock {declarator.partition('=')[0].strip()} of {file}"
                  for declarators in LOCK.findall(text) for declarator in declarators.split(",")]
    return found


def find_in_page() -> list[str]:
    section = PAGE.read_text().partition("\n## Threads and locks\n")[2].partition("\n## ")[0]
    return ([f"the thread {name}" for name in THREAD_ROW.findall(section)] +
            [f"the lock {name} of {file}" for name, file in LOCK_ROW.findall(section)])


def main() -> int:
    code, page = Counter(find_in_code()), Counter(find_in_page())
    for item in sorted(code - page):
        print(f'{PAGE}: "Threads and locks" needs a row for {item}', file=sys.stderr)
    for item in sorted(page - code):
        print(f"{PAGE}: {item} is not in the code", file=sys.stderr)
    return 0 if code == page else 1


if __name__ == "__main__":
    sys.exit(main())
