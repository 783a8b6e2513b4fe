import pytest
from browser import Report, chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def opened(browser):
    """Open the report of a cube or an answer. No page may have an error, or fetch anything."""
    reports = []

    def open_report(source, **options):
        reports.append(Report(browser, source, **options))
        return reports[-1]

    yield open_report
    for report in reports:
        report.page.context.close()
        assert not report.errors
        assert all(url.startswith(("file:", "data:")) for url in report.requests)
