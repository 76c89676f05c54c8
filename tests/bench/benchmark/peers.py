"""The real programs that we are measured against, tuned as their manuals advise."""

import contextlib
from pathlib import Path

from harness import LIBDIR, Service, run
from harness.processes import scratch_folder

from .rig import PATIENCE, PROBES, write_lines

SSSD_CONFIG = """[sssd]
services = nss
domains = bench
[nss]
memcache_timeout = 3600
[domain/bench]
id_provider = proxy
proxy_lib_name = rbac
auth_provider = none
ignore_group_members = true
"""
NSCD_CONFIG = """enable-cache {0} yes
positive-time-to-live {0} 3600
negative-time-to-live {0} 20
suggested-size {0} 200003
max-db-size {0} 268435456
shared {0} yes
persistent {0} no"""
NSCD_FOLDER = Path("/run/nscd")
POLKIT_ACTION = "org.example.bench.read"
POLKIT_POLICY = f"""<?xml version="1.0"?>
<policyconfig><action id="{POLKIT_ACTION}"><description>Read</description><message>Read</message>
<defaults><allow_any>no</allow_any></defaults></action></policyconfig>
"""
POLKIT_RULE = f"""polkit.addRule(function(action, subject) {{
    if (action.id == "{POLKIT_ACTION}" && subject.user == "www-data") return polkit.Result.YES;
}});
"""


def with_nss_source(source, accounts=None, sees_nscd=False):
    """A command prefix under which glibc asks `source` alone, and `files` reads `accounts`."""
    mounts = {"/etc/nsswitch.conf": write_lines([f"passwd: {source}", f"group: {source}"])}
    NSCD_FOLDER.mkdir(exist_ok=True)
    if not sees_nscd:
        mounts[NSCD_FOLDER] = scratch_folder()  # glibc would ask it before any source.
    if accounts:
        mounts |= {"/etc/passwd": accounts / "passwd", "/etc/group": accounts / "group"}
    script = "".join(f"mount --bind {file} {target} && " for target, file in mounts.items())
    return ["unshare", "--mount", "sh", "-c", script + 'exec "$@"', "sh"]


def install_name_sources(dataset):
    """Give `files`, `db` and `nothing` the dataset, and return the folder of the flat files."""
    accounts = scratch_folder()
    write_lines(dataset.passwd_lines(), accounts / "passwd")
    write_lines(dataset.group_lines(), accounts / "group")
    run("make", "-B", "-C", "/var/lib/misc", f"ETC={accounts}", "/var/lib/misc/passwd.db",
        "/var/lib/misc/group.db", timeout=PATIENCE)
    run("gcc", "-O2", "-shared", "-fPIC", "-o", LIBDIR / "libnss_nothing.so.2",
        PROBES / "nss_nothing.c")
    # As after any installation. The loader searches folder by folder for a module not in its cache.
    run("ldconfig")
    return accounts


@contextlib.contextmanager
def _running(socket, *argv):
    service = Service(*argv).launch()
    try:
        service.wait_for(Path(socket).exists, socket)
        yield service
    finally:
        service.stop()
        Path(socket).unlink(missing_ok=True)


def sssd():
    """It cannot import this many users, so it caches a hot set of them from our module."""
    run("sh", "-c", "rm -f /var/lib/sss/db/* /var/lib/sss/mc/*")
    write_lines([SSSD_CONFIG], Path("/etc/sssd/sssd.conf")).chmod(0o600)
    return _running("/var/lib/sss/pipes/nss", *with_nss_source("files"), "sssd", "--interactive")


def nscd():
    write_lines(map(NSCD_CONFIG.format, ("passwd", "group")), "/etc/nscd.conf")
    return _running(NSCD_FOLDER / "socket", *with_nss_source("db", sees_nscd=True),
                    "nscd", "--foreground")


@contextlib.contextmanager
def polkitd():
    Path(f"/usr/share/polkit-1/actions/{POLKIT_ACTION}.policy").write_text(POLKIT_POLICY)
    Path("/etc/polkit-1/rules.d/10-bench.rules").write_text(POLKIT_RULE)
    Path("/run/dbus").mkdir(exist_ok=True)
    with _running("/run/dbus/system_bus_socket",
                  "dbus-daemon", "--system", "--nofork", "--nopidfile"):
        service = Service("/usr/lib/polkit-1/polkitd", "--no-debug").launch()
        try:
            service.wait_for(lambda: "org.freedesktop.PolicyKit1" in run(
                "busctl", "list", "--acquired").stdout, "the bus name")
            yield
        finally:
            service.stop()
