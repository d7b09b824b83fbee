"""The 1,000 queries of queries.sh, as someone would write them for pytest and pyserial."""

import pytest
import serial


@pytest.fixture(scope="session")
def display():
    with serial.Serial("port", 19200, timeout=2) as port:
        yield port


@pytest.mark.parametrize("number", range(1000))
def test_module_type(display, number):
    display.write(bytes.fromhex("FE 37"))
    assert display.read(1) == bytes.fromhex("09")
