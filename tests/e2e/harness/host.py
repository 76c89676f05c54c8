"""Wire the installed product into this throwaway host's PAM and NSS, and undo it."""

import functools
import re
import shutil
import time
from pathlib import Path

from .daemon import PASSWORD
from .processes import ids_of, run
from .ssh import Sshd, make_key
from .tree import SOURCE

# What a test may change freely: all of it is put back afterwards.
RESTORED = ["/etc/pam.d/*", "/etc/sudoers.d/*", "/etc/ssh/sshd_config.d/*", "/etc/cron.d/*",
            "/etc/rbac/*", "/etc/nsswitch.conf", "/etc/passwd", "/etc/shadow", "/etc/group",
            "/etc/gshadow", "/etc/login.defs", "/etc/ssh/sshd_config", "/var/lib/pam/*"]
# The fields of a line in /etc/shadow after the name, or None for no line.
SHADOW_STATES = {
    "current": "{hash}:{today}:0:99999:7:::",
    "due": "{hash}:0:0:99999:7:::",
    "aged": "{hash}:1:0:30:7:::",
    "inactive": "{hash}:1:0:30:7:5::",
    "expired": "{hash}:{today}:0:99999:7::1:",
    "too-young": "{hash}:{today}:9999:99999:7:::",
    "locked": "!{hash}:{today}:0:99999:7:::",
    "empty": ":{today}:0:99999:7:::",
    "empty-due": ":0:0:99999:7:::",
    "missing": None,
}


def _restored_files():
    return [path for pattern in RESTORED for path in Path("/").glob(pattern[1:]) if path.is_file()]


def _snapshot():
    return {path: path.read_bytes() for path in _restored_files()}


def _restore(snapshot):
    for path in _restored_files():
        if path not in snapshot:
            path.unlink()
    for path, content in snapshot.items():
        if not path.exists() or path.read_bytes() != content:
            path.write_bytes(content)


def _substitute(path, pattern, replacement):
    path.write_text(re.sub(pattern, replacement, path.read_text(), flags=re.MULTILINE))


def add_local_user(name, *useradd_flags, password=PASSWORD):
    run("useradd", "--create-home", "--no-log-init", "--shell", "/bin/sh", *useradd_flags, name)
    set_local_password(name, password)


def set_local_password(name, password=PASSWORD):
    cheap_hash = run("openssl", "passwd", "-6", "-stdin", input=password).stdout
    run("chpasswd", "--encrypted", input=f"{name}:{cheap_hash}")


def set_shadow_state(name, state):
    path, fields = Path("/etc/shadow"), SHADOW_STATES[state]
    line = re.search(rf"^{name}:([^:]*):.*\n", path.read_text(), re.MULTILINE)
    entry = fields and fields.format(hash=line[1], today=int(time.time() // 86400))
    path.write_text(line.string.replace(line[0], f"{name}:{entry}\n" if entry else ""))


def import_local_users(daemon, *names):
    """Import these users from this host's own files, and nobody else."""
    entries = [line.split(":") for line in Path("/etc/passwd").read_text().splitlines()]
    others = [entry[0] for entry in entries
              if 1000 <= int(entry[2]) < 61184 and entry[0] not in names]
    daemon.ctl("import", "passwd", *(word for name in others for word in ("--exclude", name)))


@functools.cache
def _wired_files():
    """The shipped profile, enabled as the package does it, less all that only costs time."""
    shutil.copy(SOURCE / "etc/pam-configs/rbac", "/usr/share/pam-configs")
    run("pam-auth-update", "--force", "--enable", "rbac",
        env={"DEBIAN_FRONTEND": "noninteractive"})
    _substitute(Path("/etc/pam.d/common-auth"), r"pam_(unix|rbac)\.so", r"\g<0> nodelay")
    for service in Path("/etc/pam.d").iterdir():
        _substitute(service, r"^.*pam_(faildelay|motd|systemd)\.so.*\n", "")
    _substitute(Path("/etc/login.defs"), r"\Z", "FAIL_DELAY 0\n")
    _substitute(Path("/etc/nsswitch.conf"), r"^(passwd|group):.*", r"\g<0> rbac")
    return _snapshot()


class Host:
    make_key = staticmethod(make_key)
    add_local_user = staticmethod(add_local_user)
    set_local_password = staticmethod(set_local_password)

    def __init__(self, daemon):
        self.daemon = daemon
        self._servers = []
        self._unwired = _snapshot()
        settings = daemon.config_path.read_bytes()
        _restore({**_wired_files(), daemon.config_path: settings})

    def close(self):
        for server in self._servers:
            server.close()
        _restore(self._unwired)
        for home in Path("/home").iterdir():
            if not SOURCE.is_relative_to(home):
                shutil.rmtree(home)

    def start_sshd(self, *options):
        """Start an sshd with these `Name=value` options. From now on, `sshd` is this one."""
        self._servers.append(Sshd(*options))
        return self._servers[-1]

    @property
    def sshd(self):
        return self._servers[-1] if self._servers else self.start_sshd()

    def ssh(self, *arguments, **options):
        return self.sshd.ssh(*arguments, **options)

    def authorize_key(self, user):
        """Put a new key in the user's authorized_keys file, and return the private key's path."""
        key, public = make_key()
        uid, gid = ids_of(user)
        home = Path(run("getent", "passwd", user).stdout.split(":")[5])
        run("install", "-d", "-m", "700", "-o", uid, "-g", gid, home, home / ".ssh")
        (home / ".ssh/authorized_keys").write_text(public + "\n")
        return key

    def pam_service(self, name, *lines):
        Path("/etc/pam.d", name).write_text("".join(f"{line}\n" for line in lines))

    def pamtester(self, service, name, *operations, answers=(), items=None, **options):
        """Run PAM operations for the user `name`. `items` is such as {"rhost": "192.0.2.1"}."""
        flags = [word for item in (items or {}).items() for word in ("-I", "%s=%s" % item)]
        return run("pamtester", *flags, service, name, *operations,
                   input="".join(f"{answer}\n" for answer in answers), **options)
