import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest
from playwright.sync_api import sync_playwright

from browsers import Page, launch
from rig import Pulse, Radio, Sandbox


@pytest.fixture
def sandbox() -> Iterator[Sandbox]:
    # pytest's own folders have names too long for a Unix socket.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        sandbox = Sandbox(Path(folder))
        yield sandbox
        sandbox.close()


@pytest.fixture
def pulse(sandbox: Sandbox) -> Pulse:
    return Pulse(sandbox)


@pytest.fixture
def radio(sandbox: Sandbox) -> Radio:
    return Radio(sandbox)


@pytest.fixture(scope="session")
def playwright() -> Iterator[Any]:
    with sync_playwright() as playwright:
        yield playwright


@pytest.fixture(scope="module")
def browser(playwright: Any) -> Iterator[Any]:
    with launch(playwright) as browser:
        yield browser


@pytest.fixture
def visit(browser: Any) -> Iterator[Callable[..., Page]]:
    """Opens an address in a browser profile of its own."""
    pages: list[Page] = []

    def visit(address: str, **options: Any) -> Page:
        pages.append(Page(browser, address, **options))
        return pages[-1]

    yield visit
    for page in pages:
        page.close()
