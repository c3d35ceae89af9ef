import subprocess
import sys


def test_numpys_tools_wait_until_a_plugin_uses_them():
    script = """if True:
        import sys
        from simnf.cli.loading import loading_libraries
        with loading_libraries():
            import numpy as np, scipy.linalg
        print("unittest" in sys.modules, "numpy.f2py.crackfortran" in sys.modules)
        from numpy.testing import assert_allclose
        print(np.testing.assert_allclose is assert_allclose, bool(np.f2py.get_include()))
    """
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["False", "False", "True", "True"]
