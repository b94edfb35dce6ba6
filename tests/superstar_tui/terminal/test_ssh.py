"""A whole session through a real sshd, on loopback with throwaway keys."""

import os
import shutil
import socket
import subprocess
from pathlib import Path

import networkx as nx
import pytest

from superstar_tui.workspace import autosave
from tests.support.systems import SUPERSTAR
from tests.support.terminal import Terminal, wait_until

pytestmark = pytest.mark.slow

SSHD = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")


@pytest.fixture
def ssh(tmp_path):
    """Start sshd, and yield a function that builds the command to run ``superstar`` through it."""
    if not SSHD or not shutil.which("ssh"):
        pytest.skip("needs sshd and ssh (Debian: openssh-server, openssh-client)")
    if os.geteuid() == 0 and not Path("/run/sshd").is_dir():
        pytest.skip("sshd run as root needs the directory /run/sshd")
    for key in ("host", "user"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    Path("known").write_text(f"[127.0.0.1]:{port} {Path('host.pub').read_text()}")
    Path("config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {tmp_path}/host\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {tmp_path}/user.pub\nAuthenticationMethods publickey\n"
        f"SetEnv XDG_STATE_HOME={os.environ['XDG_STATE_HOME']} LC_ALL=C.UTF-8\n"
    )
    with subprocess.Popen(
        [SSHD, "-D", "-f", tmp_path / "config", "-E", tmp_path / "log"]
    ) as server:
        try:
            wait_until(lambda: Path("log").exists() and "listening" in Path("log").read_text())
            options = [
                "-F",
                "none",
                "-i",
                "user",
                "-p",
                str(port),
                "-o",
                "UserKnownHostsFile=known",
            ]
            options += ["-o", "BatchMode=yes", "-o", "IdentitiesOnly=yes"]
            yield lambda *flags: ["ssh", *options, *flags, "127.0.0.1", SUPERSTAR]
        finally:
            server.terminate()


def test_app_over_ssh_survives_disconnect_and_resumes(ssh, tmp_path):
    with Terminal([*ssh("-t"), "--seed", "5"]) as terminal:
        terminal.expect("step 0")
        terminal.send(" " * 7)
        terminal.expect("step 7")
        terminal.send(f"e{tmp_path}/out.edgelist\r")
        terminal.expect("Wrote")
        terminal.process.kill()
    assert len(nx.read_edgelist("out.edgelist")) == 9
    wait_until(lambda: list(autosave.get_directory().glob("*.superstar")))

    with Terminal([*ssh("-t"), "--resume"]) as terminal:
        terminal.expect("seed 5", "step 7")
        terminal.send("q")
        assert terminal.wait() == 0

    piped = subprocess.run([*ssh(), "grow", "-n", "9", "--seed", "5"], capture_output=True)
    assert piped.stdout == Path("out.edgelist").read_bytes()
    assert b"ssh -t" in subprocess.run(ssh(), capture_output=True, stdin=subprocess.DEVNULL).stderr
