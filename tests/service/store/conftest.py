import pytest
from stopewatch.service.store import open_store
from support.records import empty_database, site_in


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request):
    with empty_database(request.param) as url:
        yield url


@pytest.fixture
def site(tmp_path, url):
    return site_in(tmp_path, store={"url": url})


@pytest.fixture
def store(site):
    with open_store(site) as store:
        yield store
