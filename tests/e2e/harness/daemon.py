"""One rbac-authd, with its own settings, store and sockets."""

import json
import re
import shutil
from pathlib import Path

from . import frames
from .processes import Service, run, scratch_folder, terminal
from .releases import program
from .sockets import connect, http_request

ADMIN = "ada"
PASSWORD = "plum orbit 47 lantern"
CHEAP_HASH = {"memory_kib": 64, "iterations": 1, "parallelism": 1}


def _as_ini(settings):
    if isinstance(settings, str):
        return "\n".join(line.strip() for line in settings.splitlines()) + "\n"
    return "".join(
        f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())
        for section, values in settings.items())


class Daemon(Service):
    def __init__(self, config="", system=False, env=None):
        """A `system` daemon uses the default paths, where PAM and NSS look."""
        self.folder = scratch_folder()
        self.config_path = Path("/etc/rbac/authd.conf") if system else self.folder / "authd.conf"
        self.state_dir = Path("/var/lib/rbac") if system else self.folder / "state"
        self.run_dir = Path("/run/rbac") if system else self.folder / "run"
        self.api_socket = self.run_dir / "api.sock"
        self.native_socket = self.run_dir / "authd.sock"
        self.client_env = {"RBAC_RUN_DIR": self.run_dir, "RBAC_STATE_DIR": self.state_dir}
        super().__init__("rbac-authd", "--config", self.config_path, env=env)
        self.rbacctl = "rbacctl"
        self.configure(config)

    def install(self, release):
        """Use a release's programs from the next start on, or with None today's."""
        self.argv = (program("/usr/sbin/rbac-authd", release), *self.argv[1:])
        self.rbacctl = program("/usr/bin/rbacctl", release)
        return self

    def configure(self, config):
        """Write the settings: INI text or {section: {key: value}}, over the tests' defaults."""
        text = _as_ini(config)
        defaults = {"daemon": {"state_dir": self.state_dir, "run_dir": self.run_dir},
                    "password": CHEAP_HASH}
        unset = {section: {key: value for key, value in values.items()
                           if not re.search(rf"^{key}\s*=", text, re.MULTILINE)}
                 for section, values in defaults.items()}
        self.config_path.parent.mkdir(exist_ok=True)
        self.config_path.write_text(_as_ini(unset) + text)

    def start(self):
        self.launch()
        self.wait_for(self._answers, "the first answer")
        return self

    def restart(self, config=None):
        assert self.stop() == 0, self.log
        if config is not None:
            self.configure(config)
        return self.start()

    def close(self):
        super().close()
        for folder in self.state_dir, self.run_dir, self.folder:
            shutil.rmtree(folder, ignore_errors=True)

    def _answers(self):
        try:
            return self.http("GET", "/v1/health")
        except OSError:
            return None

    def connect(self, user=None):
        """A raw connection to authd.sock."""
        return connect(self.native_socket, user)

    def call(self, operation, *, caller=None, **fields):
        """One CALL frame, sent as the user `caller`. Returns the reply's type and fields."""
        with self.connect(caller) as stream:
            return frames.exchange(stream, frames.call_frame(operation, **fields))

    def http(self, method, path, body=None, **options):
        return http_request(self.api_socket, method, path, body, **options)

    def ctl(self, *arguments, **options):
        """Run rbacctl; the options are run()'s."""
        return run(self.rbacctl, "--run-dir", self.run_dir, *arguments, **options)

    def ctl_json(self, *arguments, **options):
        return json.loads(self.ctl(*arguments, "--json", **options).stdout)

    def ctl_terminal(self, *arguments, **options):
        return terminal(self.rbacctl, "--run-dir", self.run_dir, *arguments, **options)

    def init(self):
        self.ctl("init", "--admin", ADMIN, "--password-stdin", input=PASSWORD + "\n")
        return self

    def add_user(self, name, *flags, role="operator", password=PASSWORD):
        if role is not None:
            flags += ("--role", role)
        if password is not None:
            flags += ("--password-stdin",)
        self.ctl("user", "add", name, *flags, input=f"{password}\n")

    def apply(self, policy, *flags, **options):
        """Apply a policy, given as YAML text or as a dictionary."""
        text = policy if isinstance(policy, str) else json.dumps({"version": 1, **policy})
        return self.ctl("policy", "apply", "-", *flags, input=text, **options)

    def login(self, name, password=PASSWORD, **fields):
        """Sign in through the API and return the tokens."""
        return self.http("POST", "/v1/auth/login", {"user": name, "password": password, **fields},
                         status=200).json

    def check(self, subject, permission, **fields):
        return self.http("POST", "/v1/check",
                         {"subject": subject, "permission": permission, **fields}, status=200).json
