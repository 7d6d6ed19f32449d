"""Scripts that make the tests' reference data with QuTiP. They import nothing of badcav."""
