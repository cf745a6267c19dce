import pytest
from support.study import SITES, make_cmip_study

import metcal_core as mc


@pytest.fixture
def job(tmp_path):
    make_cmip_study(tmp_path)
    folders = {"cmip6_dir": tmp_path / "CMIP6", "input_dir": tmp_path / "met", "output_dir": tmp_path / "out"}
    return mc.Job("CESM2", *SITES[0], **folders)
