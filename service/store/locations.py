"""Where a site's database and files are."""

from pathlib import Path
from urllib.parse import quote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from ...core.errors import InputError
from ...core.site import Site

_FORMS = "give sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE"


def database_url(site: Site) -> URL:
    """The checked URL, with a SQLite file's path made absolute. Errors never quote it: it has a password."""
    try:
        url = make_url(site.settings.store.url)
    except (ArgumentError, ValueError):
        raise InputError(f"this is not a database URL; {_FORMS}", site.path, key="store.url") from None
    if "@" in (url.host or ""):
        raise InputError("write an @ in the password as %40", site.path, key="store.url")
    if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername not in ("sqlite", "sqlite+pysqlite") or url.host:
        raise InputError(f"this kind of database is not supported; {_FORMS}", site.path, key="store.url")
    if not url.database or url.database == ":memory:":
        raise InputError(f"a database in memory would lose its events; {_FORMS}", site.path, key="store.url")
    return url.set(database=str(site.resolve(url.database).absolute()))


def database_file(url: URL) -> Path | None:
    """None for a database on a server."""
    return Path(url.database or "") if url.get_backend_name() == "sqlite" else None


def describe_database(url: URL) -> str:
    """A name that is safe to show. The query is left out, as it too can hold a password."""
    bare = URL.create("postgresql", url.username, None, url.host, url.port, url.database)
    return str(database_file(url) or bare.render_as_string())


def file_name(text: str) -> str:
    """Any text as one harmless part of a path."""
    name = quote(text, safe="")
    return "%2E" + name[1:] if name.startswith(".") else name


def state_folder(site: Site) -> Path:
    if site.settings.store.state is not None:
        return site.resolve(site.settings.store.state).absolute()
    url = database_url(site)
    beside = database_file(url) or site.resolve(file_name(url.database or "stopewatch")).absolute()
    return beside.with_name(beside.name + ".state") / file_name(site.name)[:240]


def waveform_folder(site: Site) -> Path:
    path = site.settings.store.waveforms.path
    return site.resolve(path).absolute() if path else state_folder(site) / "waveforms"


def archive_folder(site: Site) -> Path:
    path = site.settings.store.archive.path
    return site.resolve(path).absolute() if path else state_folder(site) / "archive"
