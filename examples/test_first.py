"""A first test with the pytest plugin."""
import pytest


@pytest.mark.ribbon("rodime-3065")
def test_a_sector_comes_back(ribbon_drive):
    with ribbon_drive.controller("wd1010-ecc") as disk:
        disk.format_track(100, 2)
        disk.write_sector(100, 2, 5, b"hello".ljust(512))
        assert disk.read_sector(100, 2, 5).startswith(b"hello")
    assert ribbon_drive.timing_reports == []
