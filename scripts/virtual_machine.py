"""Debian in qemu-system, with 512 MB, no swap, and no network but two ports on the host's loopback."""

import json
import shlex
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from tests.support.mosquitto import free_port

PAGE_PORT, UPLOAD_PORT = 8787, 8788
# What Raspberry Pi OS Lite has of what we use, and what the installer would fetch.
PACKAGES = "linux-image-cloud-amd64,systemd-sysv,udev,dbus,sudo,binutils,python3-venv,libportaudio2,bluez"
_FILES = {
    "etc/fstab": "/dev/vda / ext4 defaults,noatime 0 0\n/dev/vdb /mnt ext4 ro 0 0\n",
    "etc/systemd/network/all.network": "[Match]\nType=ether\n[Network]\nAddress=10.0.2.15/24\n",
    "etc/systemd/system/commands.service": (
        "[Service]\nExecStart=/usr/bin/python3 /opt/commands.py\nOOMPolicy=continue\nRestart=always\n"
        "[Install]\nWantedBy=multi-user.target\n"
    ),
    "opt/commands.py": """
import json, subprocess
port = open("/dev/virtio-ports/commands", "r+b", buffering=0)
port.write(b"ready\\n")
for line in port:
    done = subprocess.run(["bash", "-c", "exec 2>&1;" + json.loads(line)], stdout=subprocess.PIPE, text=True)
    reply = json.dumps([done.returncode, done.stdout]).encode() + b"\\n"
    while reply:
        reply = reply[port.write(reply) :]
""",
}


def run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)


def apt_sources() -> list[Path]:
    """This machine's own, so that its mirror is used."""
    found = (Path("/etc/apt/sources.list"), Path("/etc/apt/sources.list.d/debian.sources"))
    return [path for path in found if path.exists()][:1]


def make_disk(folder: Path, image: Path, size: str) -> None:
    image.unlink(missing_ok=True)
    run("mke2fs", "-q", "-t", "ext4", "-E", "lazy_itable_init=0", "-d", folder, image, size)


def build_system(disk: Path, media: Path, first_command: str) -> None:
    """The command runs at the host's speed, with `media` at /mnt. The kernel is left beside the disk."""
    with tempfile.TemporaryDirectory(dir=disk.parent) as folder:
        root = Path(folder)
        inside = 'chroot "$1" env -i PATH=/usr/sbin:/usr/bin SYSTEMD_OFFLINE=1 sh -c'
        hooks = (f"sync-in {media} /mnt", f"{inside} {shlex.quote(first_command)}")
        options = ("--quiet", "--variant=minbase", f"--include={PACKAGES}")
        customised = (f"--customize-hook={hook}" for hook in hooks)
        run("mmdebstrap", *options, *customised, "bookworm", root, *apt_sources())
        for name, text in _FILES.items():
            (root / name).write_text(text)
        run("systemctl", "--quiet", "--root", root, "enable", "commands", "systemd-networkd")
        for name in ("vmlinuz", "initrd.img"):
            disk.with_name(name).write_bytes((root / name).read_bytes())
        make_disk(root, disk, "6G")


class Machine:
    """`media` is a second disk, at /mnt."""

    def __init__(self, disk: Path, media: Path) -> None:
        self._disk, self._media = disk, media
        self.page_port, self.upload_port = free_port(), free_port()

    def __enter__(self) -> "Machine":
        work, control_port = self._disk.parent, free_port()
        ports = ((self.page_port, PAGE_PORT), (self.upload_port, UPLOAD_PORT))
        forwards = ",".join(f"hostfwd=tcp:127.0.0.1:{host}-:{guest}" for host, guest in ports)
        options = {
            "-accel": "tcg",
            "-cpu": "Nehalem",
            "-m": "512",
            "-display": "none",
            "-kernel": work / "vmlinuz",
            "-initrd": work / "initrd.img",
            "-append": "root=/dev/vda rw console=ttyS0 quiet mitigations=off",
            "-serial": f"file:{work / 'console.txt'}",
            "-nic": f"user,model=virtio-net-pci,restrict=on,{forwards}",
            "-chardev": f"socket,id=commands,host=127.0.0.1,port={control_port},server=on",
        }
        devices = ("virtio-rng", "virtio-serial", "virtserialport,chardev=commands,name=commands")
        drives = (f"file={self._disk},format=raw", f"file={self._media},format=raw,readonly=on")
        self._qemu = subprocess.Popen(
            ["qemu-system-x86_64", "-nodefaults", *(str(word) for pair in options.items() for word in pair)]
            + [word for device in devices for word in ("-device", device)]
            + [word for drive in drives for word in ("-drive", f"{drive},if=virtio")],
            stderr=subprocess.DEVNULL,
        )
        try:
            connection = socket.socket()
            while connection.connect_ex(("127.0.0.1", control_port)):
                assert self._qemu.poll() is None, "qemu did not start"
                time.sleep(0.1)
            connection.settimeout(3600)
            self._commands = connection.makefile("rw")
            assert self._commands.readline() == "ready\n", f"it did not boot; see {work / 'console.txt'}"
        except BaseException:
            self.cut_power()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.cut_power()

    def shell(self, command: str) -> str:
        """As root."""
        print(json.dumps(command), file=self._commands, flush=True)
        code, output = json.loads(self._commands.readline())
        assert code == 0, f"{command} ended with {code}:\n{output}"
        return output

    def cut_power(self) -> None:
        """All that the guest has not yet written to its disk is lost."""
        self._qemu.kill()
        self._qemu.wait()
