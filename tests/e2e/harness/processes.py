"""Run commands, servers and terminals, as any user."""

import contextlib
import os
import shlex
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pexpect

from . import sanitizers
from .tree import FLAVOUR, SOURCE

TIMEOUT = 90
CRASHES = {-signal.SIGSEGV, -signal.SIGBUS, -signal.SIGABRT, -signal.SIGILL, -signal.SIGFPE}

# Below the kernel's range, from which any connection could take a port before its server binds it.
_ports = iter(range(20000, 32768))


def wait_until(condition, what="the condition", timeout=TIMEOUT):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
    return value


def free_port():
    """Each throwaway host has a network of its own, so only this process hands out ports there."""
    return next(_ports)


def scratch_folder():
    """A folder that every user can reach, with a path short enough for a socket."""
    folder = Path(tempfile.mkdtemp(prefix="rbac-"))
    folder.chmod(0o755)
    return folder


def ids_of(user):
    """The uid and gid of a name or a number.

    A child looks names up: this process would keep one test's nss.map mapped into the next.
    """
    if isinstance(user, int):
        return user, user
    fields = subprocess.check_output(["getent", "passwd", user], text=True).split(":")
    return int(fields[2]), int(fields[3])


def _become(user):
    if user is None:
        return []
    uid, gid = ids_of(user)
    groups = "--clear-groups" if isinstance(user, int) else "--init-groups"
    return ["setpriv", f"--reuid={uid}", f"--regid={gid}", groups]


def _command_line(argv, user, instrumented=False):
    argv = [str(word) for word in argv]
    if FLAVOUR == "sanitize" and (instrumented or argv[0] in sanitizers.INSTRUMENTED_CLIENTS):
        return [*sanitizers.mount_instrumented_libraries(), *sanitizers.preload_runtime(),
                *_become(user), *argv]
    return [*_become(user), *argv]


def _environment(extra):
    return {**os.environ, **{name: str(value) for name, value in (extra or {}).items()}}


def run(*argv, user=None, input="", env=None, status=0, timeout=TIMEOUT, instrumented=False):
    """Run a command with no terminal, and assert its exit status unless `status` is None.

    `user` is a name or a uid. Output is bytes if `input` is. Under --sanitize, `instrumented`
    makes the command load the sanitized modules and librbac.
    """
    text = {} if isinstance(input, bytes) else {"encoding": "utf-8", "errors": "surrogateescape"}
    result = subprocess.run(_command_line(argv, user, instrumented), input=input,
                            env=_environment(env), capture_output=True, timeout=timeout,
                            start_new_session=True, **text)
    shown = shlex.join(map(str, argv))
    sanitizers.scan(shown, result.stderr)
    if result.returncode in CRASHES:
        sanitizers.report(f"{shown} died of signal {-result.returncode}\n{result.stderr}")
    assert status is None or result.returncode == status, (
        f"{shown} gave {result.returncode}, not {status}\n{result.stdout}\n{result.stderr}")
    return result


def compile_c(source, *flags):
    """Build a C file, named from the top of the tree, and return the program's path."""
    output = scratch_folder() / Path(source).stem
    run("gcc", "-g", "-Wall", "-Werror", "-D_GNU_SOURCE", "-pthread", f"-I{SOURCE}",
        "-o", output, SOURCE / source, *flags)
    return output


class Terminal(pexpect.spawn):
    def answer(self, prompt, reply):
        self.expect(prompt)
        self.sendline(reply)

    def finish(self):
        """Wait for the end and return the exit status. The last output is left in `before`."""
        self.expect(pexpect.EOF)
        sanitizers.scan(self.name, self.before)
        return self.wait()


def terminal(*argv, user=None, env=None):
    """Start a command on a pty of its own."""
    program, *arguments = _command_line(argv, user)
    child = Terminal(program, arguments, env=_environment(env), timeout=TIMEOUT,
                     encoding="utf-8", codec_errors="replace", dimensions=(60, 160))
    child.delaybeforesend = None
    child.ptyproc.delayafterclose = 0
    return child


class Service:
    """A program that stays in the foreground, with its output in a file."""

    def __init__(self, *argv, user=None, env=None):
        self.argv, self.user, self.env = argv, user, env
        self.name = Path(argv[0]).name
        self.log_path = scratch_folder() / "log"
        self.log_path.touch()
        self.process = None

    @property
    def pid(self):
        return self.process.pid

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def thread_files(self, name):
        """That file in /proc of each thread, but for those that end while we look."""
        texts = []
        for thread in os.listdir(f"/proc/{self.pid}/task"):
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                texts.append(Path(f"/proc/{self.pid}/task/{thread}/{name}").read_text())
        return texts

    def launch(self):
        assert not self.running, f"{self.name} is already running"
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                _command_line(self.argv, self.user), env=_environment(self.env),
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True)
        return self

    def wait_for(self, condition, what):
        """As wait_until(), but give up at once, with the log, if the program ends."""
        def holds():
            assert self.running, f"{self.name} ended with {self.process.returncode}\n{self.log}"
            return condition()
        return wait_until(holds, f"{what} of {self.name}")

    def wait_for_log(self, text):
        self.wait_for(lambda: text in self.log, f"{text!r} in the log")

    def wait_for_port(self, port):
        def listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0
        self.wait_for(listening, f"port {port}")
        return self

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.pid, os.WSTOPPED)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        return self._reap()

    def stop(self):
        """Ask the program to end, and return its exit status."""
        self.thaw()  # Any later, it would cancel the stop by which LeakSanitizer attaches at exit.
        self.process.terminate()
        try:
            return self._reap()
        except subprocess.TimeoutExpired:
            sanitizers.report(f"{self.name} ignored SIGTERM\n{self.log}")
            return self.kill()

    def _reap(self):
        status = self.process.wait(TIMEOUT)
        if status in CRASHES:
            sanitizers.report(f"{self.name} died of signal {-status}\n{self.log}")
        return status

    def close(self):
        if self.process is not None:
            self.stop()
        sanitizers.scan(self.name, self.log)
        if self.log:
            print(f"--- {self.name} ---\n{self.log[-4000:]}")
