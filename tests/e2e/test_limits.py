"""The daemon's limits and timeouts, and what one local user can do to the others."""

import contextlib
import errno
import http.client
import json
import os
import resource
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from harness import ADMIN, PASSWORD, SANITIZED, connect, frames, run, wait_until
from harness.tree import FLAVOUR

MEBIBYTE = 1 << 20
GREEDY, OTHER = 5001, 5002
QUERY = {"subject": ADMIN, "permission": "door:open"}
CHECK = frames.check_frame(QUERY)
HEALTH = b"GET /v1/health HTTP/1.1\r\nHost: localhost\r\n\r\n"


@pytest.fixture(scope="module")
def shared(make_shared_daemon):
    return make_shared_daemon().start().init()


@pytest.fixture
def hold():
    """hold(path, user) gives a connection that stays open until the test ends."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with contextlib.ExitStack() as stack:
        yield lambda path, user=None: stack.enter_context(connect(path, user))


def read_response(stream):
    reply = http.client.HTTPResponse(stream)
    reply.begin()
    return reply, json.loads(reply.read())


def post_head(path, length):
    return (f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
            f"Content-Length: {length}\r\n\r\n").encode()


def is_served(daemon, user=None):
    """Whether both sockets answer this user."""
    with contextlib.suppress(OSError, EOFError), daemon.connect(user) as stream:
        return (frames.exchange(stream, CHECK)[0] == frames.VERDICTS
                and daemon.http("GET", "/v1/health", user=user).status == 200)
    return False


def is_cut_off(stream, more=b""):
    """Whether the daemon has hung up. Sends `more`, and reads nothing."""
    stream.setblocking(False)
    try:
        stream.send(more)
    except BlockingIOError:
        return False
    except (BrokenPipeError, ConnectionResetError):
        return True
    return False


def test_a_password_has_at_most_1024_bytes(shared):
    longest = (PASSWORD * 50)[:1022] + "é"
    shared.http("POST", "/v1/users", {"name": "bea", "password": longest}, status=201)
    shared.login("bea", longest)

    for path, name in ("/v1/users", {"name": "cyd"}), ("/v1/auth/login", {"user": "bea"}):
        refusal = shared.http("POST", path, {**name, "password": longest + "x"})
        assert refusal.status in (400, 413) and "1024" in refusal.json["detail"].replace(",", "")
    refusal = shared.ctl("user", "passwd", "bea", "--password-stdin", input=longest + "x\n",
                         status=2)
    assert "1024" in refusal.stderr.replace(",", "")


def test_a_request_has_at_most_a_mebibyte(shared, hold):
    largest = json.dumps(QUERY).ljust(MEBIBYTE)
    assert shared.http("POST", "/v1/check", largest, status=200).json["allow"]
    assert "1 MiB" in shared.http("POST", "/v1/check", largest + " ", status=413).json["detail"]

    chunked = hold(shared.api_socket)
    chunked.sendall(b"POST /v1/check HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n"
                    b"Content-Type: application/json\r\n\r\n"
                    + b"10000\r\n%s\r\n" % (b" " * 65536) * 17 + b"0\r\n\r\n")
    assert read_response(chunked)[0].status == 413

    header = struct.pack("<IBB", MEBIBYTE + 1, frames.VERSION, frames.CHECK)
    _, failure = frames.exchange(hold(shared.native_socket), header)
    assert failure["errno"] == errno.E2BIG and "1 MiB" in failure["message"]


def test_a_policy_has_at_most_256_mebibytes_and_only_an_admin_may_send_one(shared, hold):
    padded = json.dumps({"policy": {"version": 1}}).ljust(2 * MEBIBYTE)
    shared.http("PUT", "/v1/policy", padded, status=200)

    for user, length, status, words in ((None, 256 * MEBIBYTE + 1, 413, "256 MiB"),
                                        (GREEDY, 200 * MEBIBYTE, 403, "")):
        stream = hold(shared.api_socket, user)
        stream.sendall(post_head("/v1/policy", length).replace(b"POST", b"PUT"))
        reply, problem = read_response(stream)
        assert reply.status == status and words in problem["detail"]


def test_a_batch_has_at_most_4096_queries(shared, hold):
    answer = shared.http("POST", "/v1/checks", {"queries": [QUERY] * 4096}, status=200).json
    assert [result["allow"] for result in answer["results"]] == [True] * 4096
    refusal = shared.http("POST", "/v1/checks", {"queries": [QUERY] * 4097}, status=413)
    assert "4096" in refusal.json["detail"]

    stream = hold(shared.native_socket)
    assert len(frames.exchange(stream, frames.check_frame(*[QUERY] * 4096))[1]) == 4096
    _, failure = frames.exchange(stream, frames.check_frame(*[QUERY] * 4097))
    assert failure["errno"] == errno.E2BIG and "4096" in failure["message"]
    assert frames.exchange(stream, CHECK)[0] == frames.VERDICTS


@pytest.mark.parametrize("section, field, name", [("roles", "inherits", "level{}"),
                                                  ("resources", "parents", "level/{}")])
def test_nesting_ends_at_64_and_has_no_cycles(shared, section, field, name):
    def level(number, below):
        return {"name": name.format(number), field: [name.format(below)]}

    bottom = {"name": name.format(1)}
    shared.apply({section: [bottom, *(level(n, n - 1) for n in range(2, 65))]})
    deeper = [level(n, n - 1) for n in (65, 66)]
    assert "64" in shared.apply({section: deeper}, status=2).stderr
    from_below = [{"name": name.format(0)}, level(99, 0), level(1, 99)]
    assert "64" in shared.apply({section: from_below}, status=2).stderr
    assert "cycle" in shared.apply({section: [level(1, 5)]}, status=2).stderr


def test_a_huge_header_or_deep_json_is_refused(shared):
    assert shared.http("GET", "/v1/health", headers={"X-Padding": "x" * 100_000}).status == 431
    shared.http("POST", "/v1/check", "[" * 500_000, user=GREEDY, status=400)
    shared.http("POST", "/v1/check", '{"subject":' + "[" * 2000 + "]" * 2000 + "}", status=400)


def test_each_uid_but_root_gets_256_connections_across_both_sockets(shared, hold):
    for user in GREEDY, None:
        for _ in range(128):
            assert frames.exchange(hold(shared.native_socket, user), CHECK)[0] == frames.VERDICTS
            last = hold(shared.api_socket, user)
            last.sendall(HEALTH)
            assert read_response(last)[0].status == 200
        if user == GREEDY:
            spare = last

    _, failure = frames.receive(hold(shared.native_socket, GREEDY))
    assert failure["errno"] == errno.EAGAIN and "256" in failure["message"]
    reply, problem = read_response(hold(shared.api_socket, GREEDY))
    assert (reply.status, reply.headers["Retry-After"]) == (429, "1") and "256" in problem["detail"]
    for _ in range(10):  # The refusal races with the request.
        assert "connections" in shared.ctl("status", user=GREEDY, status=None).stderr
    assert is_served(shared) and is_served(shared, OTHER)

    spare.close()
    wait_until(lambda: shared.http("GET", "/v1/health", user=GREEDY).status == 200, "room")


@pytest.mark.config({"limits": {"connections": 8}})
def test_many_uids_leave_room_for_root_and_subordinate_ones_for_everyone(empty_daemon, hold):
    def admitted(uid):
        stream = hold(empty_daemon.native_socket, uid)
        with contextlib.suppress(BrokenPipeError):
            stream.sendall(CHECK)
        return frames.receive(stream)[0] == frames.VERDICTS

    assert sum(map(admitted, range(200_000, 200_010))) == 4
    assert sum(map(admitted, range(5000, 5010))) == 4
    assert is_served(empty_daemon)


@pytest.mark.config({"limits": {"requests_per_second": 5}})
def test_the_request_rate_holds_for_each_uid_but_root(empty_daemon, hold):
    def burst(user):
        stream = hold(empty_daemon.native_socket, user)
        stream.sendall(CHECK * 200)
        return [frames.receive(stream) for _ in range(200)]

    failures = [content for kind, content in burst(GREEDY) if kind == frames.FAILURE]
    assert 0 < len(failures) <= 195 and "5 requests a second" in failures[0]["message"]
    assert burst(OTHER)[0][0] == frames.VERDICTS
    assert {kind for kind, _ in burst(None)} == {frames.VERDICTS}

    def refusal():
        reply = empty_daemon.http("GET", "/v1/health", user=GREEDY)
        return reply.status == 429 and reply

    assert wait_until(refusal, "a refusal").headers["Retry-After"] == "1"
    wait_until(lambda: not refusal(), "the next second")


def send_until_blocked(stream, request):
    stream.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            stream.send(request)


@pytest.mark.config({"limits": {"idle_timeout": "1s", "request_timeout": "1s"}})
def test_idle_slow_and_deaf_clients_are_cut_off(empty_daemon, hold):
    native, api = empty_daemon.native_socket, empty_daemon.api_socket
    large = frames.check_frame(*[QUERY] * 4096)
    clients = {
        "silent native": (native, b"", b""),
        "idle native": (native, CHECK, b""),
        "dripping frame": (native, large[:8], b"x"),
        "silent HTTP": (api, b"", b""),
        "idle HTTP": (api, HEALTH, b""),
        "dripping request line": (api, b"GET /", b"x"),
        "dripping header": (api, HEALTH[:-2] + b"X-Padding: ", b"x"),
        "dripping body": (api, post_head("/v1/check", MEBIBYTE), b" "),
        "dripping refused body": (api, post_head("/v1/restore", MEBIBYTE), b" "),
    }
    waiting = {}
    for name, (path, opening, drip) in clients.items():
        waiting[name] = hold(path, GREEDY), drip
        waiting[name][0].sendall(opening)
    for name, path, request in ("deaf native", native, CHECK), ("deaf HTTP", api, HEALTH):
        waiting[name] = hold(path, GREEDY), b""
        send_until_blocked(waiting[name][0], request * 50)

    def still_open():
        return [name for name, client in waiting.items() if not is_cut_off(*client)]

    with contextlib.suppress(AssertionError):
        wait_until(lambda: not still_open())
    assert still_open() == []


@contextlib.contextmanager
def repeating(*actions):
    """Run each action over and over, on a thread of its own, from before the block to its end."""
    done, rounds = threading.Event(), [0] * len(actions)

    def repeat(index):
        while not done.is_set():
            with contextlib.suppress(OSError, EOFError, http.client.HTTPException):
                actions[index]()
            rounds[index] += 1

    threads = [threading.Thread(target=repeat, args=(index,)) for index in range(len(actions))]
    for thread in threads:
        thread.start()
    try:
        wait_until(lambda: all(rounds), "each action")
        yield
    finally:
        done.set()
        for thread in threads:
            thread.join()


@pytest.mark.config({"throttle": {"user_failures": 0, "source_failures": 0}})
def test_a_user_who_stalls_and_floods_keeps_nobody_from_logging_in(host, hold):
    daemon = host.daemon
    for name in "bea", "greedy":
        daemon.add_user(name)
    greedy, bea = (daemon.ctl_json("user", "show", name)["uid"] for name in ("greedy", "bea"))
    for _ in range(100):
        hold(daemon.native_socket, greedy).sendall(CHECK[:8])
        hold(daemon.api_socket, greedy).sendall(post_head("/v1/check", 100))
    send_until_blocked(hold(daemon.native_socket, greedy), CHECK * 50)
    denials = frames.check_frame(*[{"subject": "greedy", "permission": "vault:open"}] * 4096)

    def ask():
        with daemon.connect(greedy) as stream:
            frames.exchange(stream, denials)

    def guess():
        daemon.http("POST", "/v1/auth/login", {"user": "greedy", "password": "x"}, user=greedy)

    def guess_for_another():
        daemon.http("POST", "/v1/auth/login", {"user": "bea", "password": "x"}, user=greedy)

    with repeating(ask, ask, guess, guess, guess_for_another,
                   lambda: daemon.connect(greedy).close()):
        for _ in range(3):
            host.pamtester("login", "bea", "authenticate", "acct_mgmt", "open_session",
                           "close_session", answers=[PASSWORD])
            daemon.ctl("check", "bea", "login:sshd", user=bea)
        daemon.ctl("user", "disable", "greedy")


@pytest.mark.skipif(FLAVOUR == "sanitize", reason="LeakSanitizer has to trace the process")
def test_the_daemon_dumps_no_core_and_its_own_user_cannot_read_its_memory(shared):
    limits = Path(f"/proc/{shared.pid}/limits").read_text()
    assert "Max core file size 0 0 bytes" in " ".join(limits.split())
    refusal = run("head", "-c1", f"/proc/{shared.pid}/environ", user="rbac", status=1)
    assert "Permission denied" in refusal.stderr


def memory_of(daemon):
    """The daemon's private, writable memory. It must be frozen."""
    with open(f"/proc/{daemon.pid}/mem", "rb", 0) as memory:
        for line in Path(f"/proc/{daemon.pid}/maps").read_text().splitlines():
            span, mode = line.split()[:2]
            start, end = (int(address, 16) for address in span.split("-"))
            if mode == "rw-p":
                yield os.pread(memory.fileno(), end - start, start)


@pytest.mark.skipif(SANITIZED, reason="the shadow memory is too large to read")
def test_no_password_or_token_stays_in_the_daemons_memory(host):
    daemon = host.daemon
    second, mistyped = "another 9 green kettles", "mistyped 5 orange canoes"
    daemon.add_user("bea")
    # libjwt frees its copies of a token unwiped, so this one is signed by an earlier process.
    token = daemon.login("bea")["access_token"]
    daemon.restart().http("GET", "/v1/me", token=token, status=200)
    refresh_token = daemon.login("bea")["refresh_token"]
    daemon.http("POST", "/v1/auth/login", {"user": "bea", "password": mistyped}, status=401)
    host.pamtester("login", "bea", "authenticate", answers=[PASSWORD])
    daemon.ctl("user", "passwd", "bea", "--password-stdin", input=second + "\n")
    # cracklib also tries a new password backwards, and without its spaces.
    secrets = [PASSWORD, second, second[::-1], second[::-1].replace(" ", ""), mistyped, token,
               refresh_token]

    def found():
        daemon.freeze()
        try:
            regions = list(memory_of(daemon))
        finally:
            daemon.thaw()
        assert any(b"/home/bea" in region for region in regions)
        return [secret for secret in secrets
                if any(secret[-16:].encode() in region for region in regions)]

    with contextlib.suppress(AssertionError):
        wait_until(lambda: not found(), timeout=5)
    assert found() == []


def resident_mebibytes(daemon):
    status = Path(f"/proc/{daemon.pid}/status").read_text()
    return int(status.split("RssAnon:")[1].split()[0]) // 1024


def name_count(daemon):
    return int(daemon.http("GET", "/metrics").text.split("\nrbac_names ")[1].split()[0])


def fresh_names(turn, count):
    return [f"a-name-that-is-new-in-turn-{turn}-number-{number}" for number in range(count)]


def try_a_role(daemon, names):
    daemon.http("POST", "/v1/roles?dry_run", {"name": "wide", "tenant": "acme",
                                              "permissions": [f"{name}:a" for name in names]},
                user="www-data", status=201)


def be_refused_a_permission(daemon, names):
    daemon.http("PUT", "/v1/permissions",
                {"permissions": [{"name": "a:b", "default_roles": names}]},
                user="www-data", status=403)


def add_and_delete_a_role(daemon, names):
    daemon.http("POST", "/v1/roles", {"name": "wide",
                                      "permissions": [f"{name}:a" for name in names]}, status=201)
    daemon.ctl("role", "delete", "wide")


@pytest.mark.parametrize("write", [try_a_role, be_refused_a_permission, add_and_delete_a_role])
def test_names_that_no_record_keeps_are_freed(empty_daemon, write):
    each = 10_000
    empty_daemon.apply({
        "tenants": [{"name": "acme"}], "roles": [{"name": "boss", "permissions": ["rbac/*:*"]}],
        "services": [{"name": "greedy", "unix_user": "www-data"}],
        "assignments": [{"subject": "service:greedy", "role": "boss", "tenant": "acme"}]})
    assert "rbac_names" not in empty_daemon.http("GET", "/metrics", user="www-data").text

    sizes = []
    for turn in range(30):
        write(empty_daemon, fresh_names(turn, each))
        assert name_count(empty_daemon) < 5 * each
        sizes.append(resident_mebibytes(empty_daemon))
    # If they were kept, the names of 15 turns would take 10 MiB.
    assert SANITIZED or min(sizes[25:]) - max(sizes[:10]) < 4


def test_the_names_of_a_refused_restore_are_freed(daemon, make_daemon, tmp_path):
    other = make_daemon().start()
    other.apply({"users": [{"name": "stranger"}],
                 "resources": [{"name": f"node/{name}"} for name in fresh_names(0, 10_000)]})
    other.ctl("backup", tmp_path / "backup")
    before = name_count(daemon)
    assert "belongs to" in daemon.ctl("restore", tmp_path / "backup", status=3).stderr

    def freed_by_the_next_write():
        daemon.apply({})
        return name_count(daemon) <= before

    wait_until(freed_by_the_next_write)


def test_a_query_never_gets_the_verdict_of_the_next_name_with_its_number(empty_daemon):
    """Services that are only tried and those that are allowed take turns with the same numbers."""
    def policy(names):
        return {"roles": [{"name": "porter", "permissions": ["door:open"]}],
                "services": [{"name": name} for name in names],
                "assignments": [{"subject": f"service:{name}", "role": "porter"} for name in names]}

    def verdicts(stream, names):
        queries = ({"subject": f"service:{name}", "permission": "door:open"} for name in names)
        return set(frames.exchange(stream, frames.check_frame(*queries))[1])

    def ask():
        with empty_daemon.connect() as stream:
            seen = verdicts(stream, tried)
            while not done.is_set():
                seen |= verdicts(stream, tried)
            return seen

    tried, done = [f"tried-{number}" for number in range(1000)], threading.Event()
    with empty_daemon.connect() as stream, ThreadPoolExecutor() as pool:
        unknown = verdicts(stream, tried)
        askers = [pool.submit(ask) for _ in range(2)]
        try:
            for turn in range(12):
                allowed = [f"allowed-{turn}-{number}" for number in range(1000)]
                empty_daemon.apply(policy(tried), "--dry-run")
                empty_daemon.apply(policy(allowed), "--prune")
                assert verdicts(stream, allowed).isdisjoint(unknown)
        finally:
            done.set()
        assert [asker.result() for asker in askers] == [unknown, unknown]
    assert name_count(empty_daemon) < 12 * 2 * 1000


@pytest.mark.skipif(SANITIZED, reason="freed memory is held in quarantine")
def test_a_client_that_reads_no_answer_keeps_no_parsed_request_in_memory(empty_daemon, hold):
    # The answer is too large for the socket's buffer, and the request takes 70 MiB once parsed.
    body = json.dumps({"evaluations": [0] * 4096, "ignored": [{}] * 300_000},
                      separators=(",", ":")).encode()
    empty_daemon.apply({"services": [{"name": "greedy", "unix_user": "www-data"}]})
    for _ in range(6):
        stream = hold(empty_daemon.api_socket, "www-data")
        stream.sendall(post_head("/access/v1/evaluations", len(body)) + body)
        assert stream.recv(12) == b"HTTP/1.1 200"
    assert resident_mebibytes(empty_daemon) < 140
