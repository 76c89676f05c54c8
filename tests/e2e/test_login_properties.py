"""Random policies, account states and leftover local entries: ssh and su do what `check` says.

For more of them: RBAC_TEST_SEEDS=50 scripts/test FILE
"""

import os
import random
from dataclasses import dataclass
from pathlib import Path

import pytest
from harness import PASSWORD, run
from harness.host import SHADOW_STATES, import_local_users, set_shadow_state
from harness.processes import scratch_folder
from policies import FUTURE, HOST_CONFIG, PAST, password_hash, replace

SEEDS = range(int(os.environ.get("RBAC_TEST_SEEDS", "3")))
LOCAL_PASSWORD = "left behind 58 in shadow"
NEW_PASSWORD = "quartz meadow 93 violin"
TENANTS = ["default", "default", "default", "acme"]
ROLES = [f"r{i}" for i in range(4)]
GROUPS = ["g0", "g1"]
PLACES = [None, "host/here", "hosts/web", "hosts/db", "host/elsewhere"]
PATTERNS = ["login:*", "login:*", "login:sshd", "login:su", "login:cron", "*"]
STATES = ["active"] * 7 + ["due", "due", "disabled", "expired", "deleted"]
WAYS = {"key": "sshd", "password": "sshd", "answers": "sshd", "su": "su"}


@dataclass
class Account:
    name: str
    state: str
    shadow: str | None  # None for a user who never had a local entry.
    retired: bool  # Its line in /etc/passwd is gone, and the rest is not.
    local_group: str | None


class Maker(random.Random):
    def some(self, items, least, most):
        return sorted(set(self.sample(items, self.randint(least, most))))

    def until(self):
        return self.choice([None, None, None, PAST, FUTURE])

    def accounts(self):
        shadows = [*SHADOW_STATES, None, None]
        return [Account(f"u{i}", state, shadow, self.random() < 0.15,
                        self.choice([None, "staff", "sudo"]))
                for i, (shadow, state) in enumerate(zip(shadows, self.sample(STATES, len(STATES))))]

    def assignment(self, subject):
        is_super = self.random() < 0.05
        return {"subject": subject, "until": self.until(),
                "role": "super_admin" if is_super else self.choice(ROLES),
                "tenant": None if is_super else self.choice(TENANTS),
                "eligible": ":" not in subject and self.random() < 0.15}

    def rule(self, effect, subjects):
        return {"effect": effect, "subject": self.choice(subjects), "until": self.until(),
                "tenant": self.choice([*TENANTS, "*"]), "resource": self.choice(PLACES),
                "permissions": self.some(PATTERNS, 0, 2)}

    def policy(self, accounts):
        names = [account.name for account in accounts]
        holders = [*names, *(f"group:{name}" for name in GROUPS)]
        subjects = [*holders, *(f"role:{name}" for name in ROLES)]
        assignments = map(self.assignment, holders + self.sample(holders, 8))
        return {
            "tenants": [{"name": "acme"}],
            "roles": [{"name": name, "scoped": i % 2 == 1, "permissions": self.some(PATTERNS, 1, 2),
                       "inherits": self.some(ROLES[:i], 0, min(i, 1))}
                      for i, name in enumerate(ROLES)],
            "users": [{"name": account.name, "disabled": account.state == "disabled",
                       "expires": (PAST if account.state == "expired"
                                   else self.choice([None, FUTURE])),
                       **password_fields(account)} for account in accounts],
            "groups": [{"name": name, "members": self.some(names, 1, 4)} for name in GROUPS],
            "assignments": [*{(a["subject"], a["role"], a["tenant"]): a
                              for a in assignments}.values()],
            "resources": [{"name": "host/here", "parents": [self.choice(PLACES[2:4])]},
                          {"name": "hosts/web"}, {"name": "hosts/db"}],
            "rules": [*(self.rule("allow", [*subjects, "everyone"]) for _ in range(7)),
                      *(self.rule("deny", subjects) for _ in range(5))]}


def password_fields(account):
    return {"password_hash": password_hash(), "must_change_password": account.state == "due"}


def prepare_logins(host):
    host.add_local_user("caller")
    host.key, public = host.make_key()
    keys = scratch_folder() / "keys"
    keys.write_text(public + "\n")
    # This option breaks keyboard-interactive for every PAM module, so it gets its own server.
    host.lax_sshd = host.start_sshd("PermitEmptyPasswords=yes")
    host.start_sshd(f"AuthorizedKeysFile={keys}", "StrictModes=no")


def set_up(host, accounts, policy):
    imported = [account for account in accounts if account.shadow]
    for i, account in enumerate(imported):
        host.add_local_user(account.name, "--uid", 2000 + i, password=LOCAL_PASSWORD)
    import_local_users(host.daemon, *(account.name for account in imported))
    replace(host.daemon, policy)
    for account in accounts:
        if account.local_group:
            run("gpasswd", "--add", account.name, account.local_group)
    for account in imported:
        set_shadow_state(account.name, account.shadow)
    retired = tuple(f"{account.name}:" for account in imported if account.retired)
    passwd = Path("/etc/passwd")
    passwd.write_text("".join(line for line in passwd.read_text().splitlines(True)
                              if not line.startswith(retired)))
    for account in accounts:
        if account.state == "deleted":
            host.daemon.ctl("user", "delete", account.name, "--yes", "--force")


def attempt(host, name, way, password):
    """Log in as one who changes the password if asked to, and tell how it ended."""
    answers = [password, password, NEW_PASSWORD, NEW_PASSWORD]
    if way == "su":
        result = run("su", name, "-c", "id -un", user="caller", input="\n".join(answers) + "\n",
                     status=None)
        changed = "New password" in result.stderr
    else:
        credential = {"key": host.key, "password": password, "answers": answers}[way]
        server = host.sshd if password else host.lax_sshd
        result = server.ssh(name, "id -un", status=None, **{way: credential})
        changed = any("New password" in prompt for prompt in result.prompts)
    if result.stdout.endswith(f"{name}\n"):
        return "shell after a change" if changed else "shell"
    if "Password change required" in result.stderr:  # sshd has no terminal to run passwd on.
        return "change required"
    return "asked for a change" if changed else "refused"


def expectation(host, account, way):
    verdict = host.daemon.ctl_json("check", account.name, f"login:{WAYS[way]}",
                                   "--resource", "host/here", status=None)
    if not verdict["allow"]:
        return "refused", verdict["reason"]
    if account.state != "due":
        return "shell", verdict["reason"]
    return "shell after a change" if way in ("answers", "su") else "change required", "due"


@pytest.mark.config({**HOST_CONFIG, "throttle": {"user_failures": 1000, "source_failures": 1000}})
@pytest.mark.parametrize("seed", SEEDS)
def test_ssh_and_su_do_what_check_says(host, seed):
    maker = Maker(seed)
    accounts = maker.accounts()
    set_up(host, accounts, maker.policy(accounts))
    prepare_logins(host)
    wrong = []
    for account in accounts:
        for way in WAYS:
            expected, reason = expectation(host, account, way)
            outcome = attempt(host, account.name, way, PASSWORD)
            if outcome != expected:
                wrong.append(f"{account}, by {way}: {outcome}, not {expected} ({reason})")
            if outcome == "shell after a change":
                host.daemon.apply({"users": [{"name": account.name, **password_fields(account)}]})
        if account.shadow:
            local = "" if account.shadow.startswith("empty") else LOCAL_PASSWORD
            for way in maker.choice(["password", "answers"]) if local else "password", "su":
                if (outcome := attempt(host, account.name, way, local)) != "refused":
                    wrong.append(f"{account}, by {way} with the local password: {outcome}")
    assert not wrong, "\n".join(wrong)


def test_the_random_policies_reach_every_verdict(daemon):
    reasons = set()
    for seed in range(3):
        maker = Maker(seed)
        accounts = maker.accounts()
        replace(daemon, maker.policy(accounts))
        reasons |= {daemon.check(account.name, f"login:{service}", resource="host/here")["reason"]
                    for account in accounts if account.state != "deleted"
                    for service in WAYS.values()}
    assert reasons == {"role", "role_in_scope", "super_admin", "disabled", "expired",
                       "denied_by_rule", "no_permission", "out_of_scope"}
