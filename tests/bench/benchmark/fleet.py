"""A fleet on a three-member etcd with TLS: joining, dismissing, and what each host costs etcd."""

import contextlib
import statistics
import tempfile
import time

from harness import run
from harness.etcd import Etcd
from harness.fleet import Fleet
from harness.processes import scratch_folder

from .dataset import Dataset, user_name
from .report import format_size, format_time, table
from .rig import PATIENCE, timed, write_lines

HOSTS = 20
CONNECTED = "01"


@contextlib.contextmanager
def scratch_on_disk(effort):
    """In a throwaway host's own /tmp, fsync is free."""
    disk, mounted = effort.output / "fleet", scratch_folder()
    run("rm", "-rf", disk)
    disk.mkdir(mode=0o755)
    run("mount", "--bind", disk, mounted)
    tempfile.tempdir = str(mounted)
    try:
        yield
    finally:
        tempfile.tempdir = None
        run("umount", "--lazy", mounted)
        run("rm", "-rf", disk)


def found(fleet, users):
    controller = fleet.outsider("c1")
    policy = write_lines(Dataset(users).policy_lines())
    controller.ctl("policy", "apply", policy, timeout=PATIENCE)
    controller.ctl("fleet", "create", timeout=PATIENCE)
    fleet.hosts.append(controller)


def join_seconds(fleet, users):
    host = fleet.outsider(f"m{len(fleet.hosts)}")
    ticket = fleet.hosts[0].invite(host.host_name)
    seconds = timed(lambda: host.join(ticket, timeout=PATIENCE))
    last = user_name(users - 1)
    assert host.getent("passwd", last) == fleet.hosts[0].getent("passwd", last) != ""
    fleet.hosts.append(host)
    return seconds


def disable_seconds(fleet, name):
    """From before the request until the last host has been heard to refuse."""
    def is_disabled(host):
        return host.check(name, "doc0:read")["reason"] == "disabled"

    def disable():
        fleet.hosts[0].http("PATCH", f"/v1/users/{name}", {"disabled": True}, status=200)
        deadline = time.monotonic() + 60
        for host in fleet.hosts:
            while not is_disabled(host):
                assert time.monotonic() < deadline, f"{host.host_name} still lets {name} in"
                time.sleep(0.001)

    assert not any(map(is_disabled, fleet.hosts))
    return timed(disable)


def cpu_seconds(etcd):
    return sum(int(text.split()[0]) for member in etcd.members
               for text in member.thread_files("schedstat")) / 1e9


def loopback_bytes():
    line = next(line for line in open("/proc/net/dev") if line.strip().startswith("lo:"))
    return int(line.split(":")[1].split()[0])


def resident_bytes(etcd):
    return sum(member.metric("process_resident_memory_bytes") for member in etcd.members)


def connections(etcd):
    """Those of the bridges; the gateway's own, from a member to itself, is one for each."""
    ports = {f"{member.port:04X}" for member in etcd.members}
    rows = [line.split() for line in open("/proc/net/tcp")][1:]
    return sum(row[3] == CONNECTED and row[1].split(":")[1] in ports for row in rows)


def usage(etcd, seconds):
    """etcd's revisions, CPU time and traffic over a pause."""
    first_revision = etcd.revision()
    cpu, traffic = cpu_seconds(etcd), loopback_bytes()
    time.sleep(seconds)
    cpu, traffic = cpu_seconds(etcd) - cpu, loopback_bytes() - traffic
    return etcd.revision() - first_revision, cpu, traffic


def measure_many(effort, etcd, report):
    """Heartbeats come ten times as often as by default, so that a short pause sees enough."""
    count, pause = (HOSTS, 4) if effort.rounds > 1 else (2, 1.1)
    users = effort.users if effort.large_fleet else effort.small_users
    _, idle_cpu, idle_traffic = usage(etcd, pause)
    idle_connections = connections(etcd)

    with contextlib.closing(Fleet(etcd, heartbeat=1)) as fleet:
        found(fleet, users)
        while len(fleet.hosts) < count:
            join_seconds(fleet, users)
        fleet.settle()
        samples = [disable_seconds(fleet, user_name(user)) for user in range(3 * effort.rounds)]
        change = fleet.read("log/")[f"log/{fleet.head():019}"]
        beat = max(map(len, fleet.read("reports/").values()))
        time.sleep(1)
        beats, cpu, traffic = usage(etcd, pause)
        each = (connections(etcd) - idle_connections) / count

    what = f"A disable holds on all of {count} hosts ({users:,} users)"
    report.add(what, statistics.median(samples), 0.1)
    report.add(f"The slowest of {len(samples)} such disables", max(samples), 1)
    return [
        ["Connections for each host", f"{each:.1f}"],
        ["A heartbeat: value stored", f"{beat} bytes"],
        ["A heartbeat: CPU time of all three members", format_time((cpu - idle_cpu) / beats)],
        ["A heartbeat: traffic, with that between members",
         f"{(traffic - idle_traffic) / beats / 1024:.1f} KiB"],
        ["A disable: value sent to each host", f"{len(change)} bytes"],
    ]


def measure_watches(effort, etcd):
    """Twenty hosts are too few to show in etcd's memory, so here are more watches than that."""
    count = 600 if effort.rounds > 1 else 6
    before = resident_bytes(etcd)
    with contextlib.ExitStack() as stack:
        streams = [stack.enter_context(etcd.members[number % 3].watch("/watched/"))
                   for number in range(count)]
        memory, cpu = resident_bytes(etcd) - before, cpu_seconds(etcd)
        for _ in range(effort.rounds):
            etcd.write({"/watched/change": bytes(600), "/watched/head": bytes(70)})
            assert all(b"events" in stream.readline() for stream in streams)
        cpu = cpu_seconds(etcd) - cpu
    return [[f"A watch: memory (of {count})", f"{memory / count / 1024:.0f} KiB"],
            ["A watch: CPU time to pass on one change", format_time(cpu / count / effort.rounds)]]


def measure_large(effort, etcd, report):
    with contextlib.closing(Fleet(etcd)) as fleet:
        found(fleet, effort.users)
        seconds = join_seconds(fleet, effort.users)
        samples = [disable_seconds(fleet, user_name(user)) for user in range(effort.rounds)]
        snapshot = sum(map(len, fleet.read("parts/").values()))
    report.add(f"A host joins a fleet of {effort.users:,} users", seconds, 30)
    report.add(f"A disable holds on both hosts ({effort.users:,} users)",
               statistics.median(samples), 0.1)
    return [[f"A snapshot of {effort.users:,} users", format_size(snapshot)]]


def measure(effort, report):
    # Closing a host prints its log.
    with scratch_on_disk(effort), open(effort.output / "fleet.log", "w") as log, \
            contextlib.redirect_stdout(log), contextlib.closing(Etcd(flags=())) as etcd:
        rows = [*measure_watches(effort, etcd), *measure_many(effort, etcd, report),
                *measure_large(effort, etcd, report)]
    report.tables.append(table(["What a fleet asks of etcd", "Measured"], rows))
