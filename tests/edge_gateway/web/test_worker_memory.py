import platform
import subprocess
import sys

import pytest

PROGRAM = """
import os
from gunicorn.config import Config
from edge_gateway.web.serving import shared_settings
from tests.faults.processes import megabytes

worker = shared_settings(1, 1)["worker_class"](0, 0, [], None, 1, Config(), None)
blocks = [b"x" * 50_000 for _ in range(2000)]
del blocks[:-1]
before = megabytes(os.getpid())
worker.notify()
print(before - megabytes(os.getpid()))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="It is about glibc's allocator.")
def test_a_worker_gives_back_free_memory_that_lies_below_a_block_in_use(pytestconfig):
    freed = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=pytestconfig.rootpath)
    assert float(freed) > 80
