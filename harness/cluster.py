"""Throwaway Postgres clusters that have the staged extension.

They run a private copy of the server, which finds its extensions relative to itself. So nothing is
installed, no privilege is needed, and no existing database is touched. They listen only on a
socket in a private folder.
"""

import itertools
import os
import pwd
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
from psycopg.rows import TupleRow

ROOT = Path(__file__).resolve().parent.parent
_SERVER_PROGRAMS = ("postgres", "initdb", "pg_ctl", "pg_resetwal", "pg_basebackup")
_database_numbers = itertools.count()
Connection = psycopg.Connection[TupleRow]


def pg_config(option: str) -> str:
    """A setting of the Postgres that the environment variable PG_CONFIG names."""
    command = [os.environ.get("PG_CONFIG", "pg_config"), option]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def server_major() -> int:
    """The major version of that Postgres."""
    return int(re.findall("[0-9]+", pg_config("--version"))[0])


def staged_extension() -> Path:
    """Where `scripts/extension.sh` lays out the extension's files."""
    return ROOT / os.environ.get("SIMENC_STAGE", f"target/pg{server_major()}")


def released_extension(release: str = "0.1.0") -> Path:
    """The same for a release, which is built from the history the first time."""
    command = [
        str(ROOT / "scripts/released.sh"),
        "extension",
        os.environ.get("PG_CONFIG", "pg_config"),
    ]
    subprocess.run(command, check=True, env=os.environ | {"RELEASE": release})
    return ROOT / "target" / release / f"pg{server_major()}"


class Cluster:
    """A running server."""

    def __init__(
        self, folder: Path, extension: Path, settings: dict[str, str], primary: "Cluster | None"
    ) -> None:
        self.folder = folder
        self.data = folder / "data"
        self.log = folder / "log"
        self.is_standby = primary is not None
        # The server refuses to run as root.
        self._owner = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        self._bin = _copy_server(folder / "server", extension)
        if self._owner:
            for path in [folder, *folder.rglob("*")]:
                os.chown(path, self._owner.pw_uid, self._owner.pw_gid)
        if primary:
            source = f"--host={primary.folder}"
            self.run("pg_basebackup", source, "-D", self.data, "-U", "postgres", "-RN", "-cfast")
        else:
            options = ["-U", "postgres", "-A", "trust", "-N", "-E", "UTF8", "--locale=C"]
            self.run("initdb", "-D", self.data, *options)
        settings = {
            "listen_addresses": "",
            "unix_socket_directories": str(folder),
            "fsync": "off",
            **settings,
        }
        with (self.data / "postgresql.conf").open("a") as configuration:
            configuration.writelines(f"{name} = '{value}'\n" for name, value in settings.items())

    def start(self) -> None:
        """Starts the server, and waits for any recovery."""
        self.run("pg_ctl", "-D", self.data, "-l", self.log, "-w", "start")

    def stop(self, mode: str = "immediate") -> None:
        """Stops the server; by default at once, as a crash would."""
        if (self.data / "postmaster.pid").exists():
            self.run("pg_ctl", "-D", self.data, "-m", mode, "-w", "stop")

    def install(self, extension: Path) -> None:
        """Replaces the extension's files, as `make install` does under a running server."""
        for file in filter(Path.is_file, extension.rglob("*")):
            copy = self.folder / "server" / file.relative_to(extension)
            copy.unlink(missing_ok=True)
            shutil.copy(file, copy)

    def connect(self, database: str = "postgres") -> Connection:
        """A connection in autocommit mode."""
        return psycopg.connect(
            host=str(self.folder), port=5432, user="postgres", dbname=database, autocommit=True
        )

    def new_database(self) -> str:
        """Creates an empty one, and gives its name."""
        name = f"test_{next(_database_numbers)}"
        with self.connect() as admin:
            admin.execute(f"CREATE DATABASE {name}".encode())
        return name

    def environment(self, database: str = "postgres") -> dict[str, str]:
        """The environment in which client programs reach this cluster and no other."""
        of_cluster = {"PGHOST": str(self.folder), "PGUSER": "postgres", "PGDATABASE": database}
        return _clean_environment() | of_cluster

    def client(
        self, program: str, *arguments: str | Path, database: str = "postgres", stdin: str = ""
    ) -> str:
        """Runs a client program such as psql, and gives its output."""
        command = [Path(pg_config("--bindir")) / program, *arguments]
        return _checked(
            subprocess.run(
                command, env=self.environment(database), input=stdin, capture_output=True, text=True
            )
        )

    def pgbench(self, script: str, *arguments: str) -> str:
        """Runs a pgbench script, and gives the report."""
        # pgbench 15 can corrupt its own memory if the last command is not terminated.
        return self.client("pgbench", "-n", *arguments, "-f", "-", stdin=f"{script};\n")

    def catch_up(self, primary: "Cluster") -> None:
        """Waits until this standby has replayed all that `primary` has done."""
        with primary.connect() as source, self.connect() as db:
            # A commit flushes the log, with what a vacuum or a query has left in it.
            source.execute("SELECT pg_logical_emit_message(true, 'simenc', '')")
            [(end,)] = source.execute("SELECT pg_current_wal_flush_lsn()")
            behind = "SELECT FROM pg_last_wal_replay_lsn() done WHERE done < %s"
            while db.execute(behind, [end]).fetchall():
                time.sleep(0.05)

    def crashes(self) -> list[str]:
        """The lines of the log that report a backend's crash."""
        lines = self.log.read_text(errors="replace").splitlines()
        return list(filter(re.compile("terminated by signal|PANIC|TRAP:").search, lines))

    def run(self, program: str, *arguments: str | Path) -> None:
        """Runs a program that works on the server's files."""
        owner = self._owner
        _checked(
            subprocess.run(
                [self._bin / program, *arguments],
                cwd=self.folder,
                env=_clean_environment(),
                user=owner.pw_uid if owner else None,
                group=owner.pw_gid if owner else None,
                extra_groups=[] if owner else None,
                capture_output=True,
                text=True,
            )
        )


@contextmanager
def throwaway_cluster(
    extension: Path | None = None, primary: Cluster | None = None, /, **settings: str
) -> Iterator[Cluster]:
    """A cluster that is stopped and deleted afterwards: a new one, or a standby of `primary`."""
    # A client library would let these override the socket that it is given.
    for name in ("PGHOSTADDR", "PGSERVICE", "PGOPTIONS"):
        os.environ.pop(name, None)
    with ExitStack() as stack:
        # Not under TMPDIR: a socket's path must be short, and its owner must be able to reach it.
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="simenc-", dir="/tmp"))
        cluster = Cluster(Path(folder), extension or staged_extension(), settings, primary)
        stack.callback(cluster.stop)
        cluster.start()
        yield cluster


@contextmanager
def checked_cluster(primary: Cluster | None = None, /, **settings: str) -> Iterator[Cluster]:
    """A throwaway cluster that verifies each scan of the index, and in which nothing may crash."""
    with throwaway_cluster(None, primary, **{"simenc.verify": "on"} | settings) as cluster:
        yield cluster
        if crashes := cluster.crashes():
            raise RuntimeError(f"the server has crashed: {crashes}")


def resident_kb(pid: int) -> int:
    """The private memory of a backend, on Linux."""
    return int(re.findall(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


def peak_kb(pid: int, run: Callable[[], object]) -> int:
    """How far that memory rises, as sampled while something runs."""
    before, peak = resident_kb(pid), 0
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run)
        while not running.done():
            peak = max(peak, resident_kb(pid) - before)
        running.result()
    return peak


def _copy_server(copy: Path, extension: Path) -> Path:
    """Mirrors the server and the extension under `copy`, and gives the programs' folder."""

    def mirrored(path: str | Path) -> Path:
        return copy / Path(os.path.normpath(path)).relative_to("/")

    programs = [Path(pg_config("--bindir")) / name for name in _SERVER_PROGRAMS]
    libraries = []
    if shutil.which("ldd"):
        linked = subprocess.run(["ldd", *programs], capture_output=True, text=True).stdout
        libraries = re.findall(r"=> (/(?!lib|usr/lib/[^/]*-linux-)\S+)", linked)
    for file in [*programs, *libraries]:
        mirrored(file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, mirrored(file))
    prefix = programs[0].parent.parent
    for program in programs if (prefix / "conda-meta").exists() else ():
        _move_prefix(mirrored(program), prefix, mirrored(prefix))
    # A conda environment keeps all its libraries beside the server's. The needed ones are above.
    unneeded = shutil.ignore_patterns("bitcode", "pgxs", "man", "simenc*", "libicu*", "*.a")
    for folder in (pg_config("--pkglibdir"), pg_config("--sharedir")):
        shutil.copytree(
            folder,
            mirrored(folder),
            ignore=unneeded,
            ignore_dangling_symlinks=True,
            dirs_exist_ok=True,
        )
    shutil.copytree(extension, copy, dirs_exist_ok=True)
    return mirrored(programs[0]).parent


def _move_prefix(program: Path, old: Path, new: Path) -> None:
    """Conda writes its prefix into a program, and pads each such string with zeros. Such a server
    does not find its files relative to itself, so its copy gets another prefix in the same way.
    """

    def moved(string: re.Match[bytes]) -> bytes:
        text = string[0].rstrip(b"\0").replace(bytes(old), bytes(new))
        return text.ljust(len(string[0]), b"\0") if len(text) < len(string[0]) else string[0]

    program.write_bytes(re.sub(re.escape(bytes(old)) + b"[^\0]*\0+", moved, program.read_bytes()))


def _clean_environment() -> dict[str, str]:
    unwanted = ("PG", "RUST_BACKTRACE")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}
    return kept | {"LC_ALL": "C"}


def _checked(process: subprocess.CompletedProcess[str]) -> str:
    if process.returncode != 0:
        raise RuntimeError(f"{process.args[0]} failed:\n{process.stdout}{process.stderr}")
    return process.stdout
