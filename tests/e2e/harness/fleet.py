"""Hosts of a fleet: each is a daemon and a bridge, with folders of its own."""

import difflib
import itertools
import json

from .daemon import Daemon
from .processes import Service, run, wait_until
from .releases import program

_numbers = itertools.count()


def _difference(one, other):
    lines = (json.dumps(value, indent=0).splitlines() for value in (one, other))
    return "\n".join(itertools.islice(difflib.unified_diff(*lines, n=1), 40))


class FleetHost(Daemon):
    def __init__(self, name, settings, more=None, **options):
        self.host_name = name
        super().__init__({"host": {"name": name}, "fleet": settings, **(more or {})}, **options)
        self.bridge = Service("rbac-bridge", "--config", self.config_path)
        self.name, self.bridge.name = f"rbac-authd on {name}", f"rbac-bridge on {name}"

    def install(self, release):
        self.bridge.argv = (program("/usr/sbin/rbac-bridge", release), *self.bridge.argv[1:])
        return super().install(release)

    def halt(self):
        self.bridge.stop()
        assert self.stop() == 0, self.log
        return self

    def boot(self):
        """Start whichever of the two is not running."""
        if not self.running:
            self.start()
        if not self.bridge.running:
            self.bridge.launch()
        return self

    def close(self):
        self.bridge.close()
        super().close()

    def fleet_status(self):
        return self.http("GET", "/v1/fleet?hosts=false", status=200).json

    @property
    def revision(self):
        return self.fleet_status()["revision"]

    def warnings(self):
        return "\n".join(self.http("GET", "/v1/status", status=200).json["warnings"])

    def users(self):
        items = self.http("GET", "/v1/users?limit=10000", status=200).json["items"]
        return {user["name"]: user for user in items}

    def getent(self, *arguments):
        return run("getent", "-s", "rbac", *arguments, env=self.client_env, status=None).stdout

    def state(self):
        """All that must be the same on every host."""
        return (self.http("GET", "/v1/policy?secrets=true", status=200).json,
                self.getent("passwd").splitlines(), self.getent("group").splitlines())

    def events(self, action):
        events = self.http("GET", "/v1/audit?limit=10000", status=200).json["items"]
        return [event for event in events if event["action"] == action]

    def invite(self, name, *flags):
        return self.ctl("fleet", "invite", name, *flags).stdout

    def join(self, ticket, *flags, **options):
        return self.ctl("fleet", "join", *flags, input=ticket, **options)


class Fleet:
    """Hosts that share a prefix in an Etcd. `settings` go into each one's [fleet]."""

    def __init__(self, etcd, **settings):
        self.etcd = etcd
        self.prefix = f"/fleet{next(_numbers)}/"
        self.settings = {**etcd.settings(), "prefix": self.prefix, **settings}
        self.hosts = []
        self._made = []

    def close(self):
        for host in self._made:
            host.close()

    def outsider(self, name, more=None, system=False, release=None, **settings):
        """A running host that could join. `more` is its other sections."""
        self._made.append(FleetHost(name, {**self.settings, **settings}, more, system=system))
        return self._made[-1].install(release).boot()

    def create(self, name="c1", **options):
        host = self.outsider(name, **options).init()
        host.ctl("fleet", "create")
        self.hosts.append(host)
        return host

    def add(self, name, *flags, **options):
        host = self.outsider(name, **options)
        host.join(self.hosts[0].invite(name, *flags))
        self.hosts.append(host)
        return host

    def settle(self):
        """Wait until every host has the last change that etcd has."""
        wait_until(lambda: {host.revision for host in self.hosts} == {self.head()},
                   "the hosts to catch up")

    def converge(self):
        """The same, and return the state, which must be the same on all."""
        def agreed():
            self.settle()
            revision, states = self.head(), [host.state() for host in self.hosts]
            return revision == self.head() == self.hosts[-1].revision and states
        first, *others = wait_until(agreed, "the changes to end")
        for other in others:
            for ours, theirs in zip(first, other):
                assert ours == theirs, _difference(ours, theirs)
        return first

    def read(self, folder=""):
        """What etcd holds, by the path below the prefix."""
        return {key.removeprefix(self.prefix): value
                for key, value in self.etcd.read(self.prefix + folder).items()}

    def write(self, values):
        self.etcd.write({self.prefix + path: value for path, value in values.items()})

    def head(self):
        return int(self.read("log/")["log/head"].split()[0])
