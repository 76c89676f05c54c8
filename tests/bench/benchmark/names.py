"""Name lookups through glibc: ours, the floor's and the peers'."""

import functools

from . import peers
from .report import format_time, table
from .rig import medians, probe, write_lines

HITS = ["getpwnam_r", "getpwuid_r", "getgrouplist"]
LOOKUPS = [*HITS, "miss"]
OPERATIONS = [*LOOKUPS, "first", "enumerate"]
OURS, FLOOR = "pam-rbac", "a module that does nothing"
FILES, DB, SSSD, NSCD = "files", "libnss-db", "sssd, hot keys", "nscd, hot keys"


class Prober:
    def __init__(self, effort, dataset):
        self.effort, self.dataset = effort, dataset
        self.times = {}
        cold = dataset.random_users(131072)
        # sssd gives up on importing the large group, and then leaves it out of its answers.
        hot = [user for user in cold if not dataset.is_in_large_group(user)][:effort.hot_keys]
        self._keys = {name: write_lines(map(dataset.key_row, users))
                      for name, users in [("cold", cold), ("hot", hot), ("one", hot[:1])]}

    def _time(self, operation, prefix, mode):
        if mode == "warm" and operation == "miss":
            mode = "check"  # Names that do not exist are not a small, hot set.
        keys = "one" if operation == "first" else "hot" if mode == "warm" else "cold"
        return probe("names", operation, self._keys[keys], self.effort.seconds, self.dataset.users,
                     mode, prefix=prefix)

    def measure(self, sources, operations, rounds):
        """`sources` is {label: (command prefix, the probe's mode)}."""
        for operation in operations:
            found = medians(21 if operation == "first" else rounds,
                            {label: functools.partial(self._time, operation, *source)
                             for label, source in sources.items()})
            for label, seconds in found.items():
                self.times.setdefault(label, {})[operation] = seconds


def _measure_all(effort, dataset):
    accounts = peers.install_name_sources(dataset)
    prober = Prober(effort, dataset)
    ours = {OURS: (peers.with_nss_source("rbac"), "check")}
    floor = {FLOOR: (peers.with_nss_source("nothing"), "trust")}
    files = {FILES: (peers.with_nss_source("files", accounts), "check")}
    db = {DB: (peers.with_nss_source("db"), "check")}
    caches = {SSSD: (peers.with_nss_source("sss"), "warm"),
              # With no other source, every answer is nscd's own.
              NSCD: (peers.with_nss_source("nothing", sees_nscd=True), "warm")}
    with peers.sssd(), peers.nscd():
        prober.measure(ours | floor | caches, [*HITS, "first"], effort.rounds)
        # Only once: in a second round they would remember the missing names.
        prober.measure(caches, ["miss"], 1)
    prober.measure(ours | floor, ["miss"], effort.rounds)
    prober.measure(files | db, [*LOOKUPS, "first"], 1)
    # libnss-db would take minutes to enumerate.
    prober.measure(ours | files, ["enumerate"], effort.rounds)
    return prober.times


def tabulate(effort, daemon, report):
    times = _measure_all(effort, daemon.dataset)
    report.tables.append(table(
        [f"Names, {daemon.dataset.users:,} users", *LOOKUPS, "first call", "enumerate"],
        [[label, *(format_time(row[name]) if name in row else "" for name in OPERATIONS)]
         for label, row in times.items()]))
    return times


def measure(effort, daemon, report):
    times = tabulate(effort, daemon, report)

    def compare(what, operation, limit, peer):
        report.add(what, times[OURS][operation], limit, peer, times[peer][operation])

    for operation in LOOKUPS:
        what = "A name that does not exist" if operation == "miss" else f"`{operation}`"
        compare(what, operation, 1.25, FLOOR)
        compare(what, operation, 1, SSSD)
    for peer in SSSD, NSCD:
        compare("First lookup in a new process", "first", 1, peer)
    compare("Enumerating all users", "enumerate", 1, FILES)
    report.chart["Look up a user"] = {label: row["getpwnam_r"] for label, row in times.items()}
