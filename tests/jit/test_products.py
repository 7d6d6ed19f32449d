import numpy as np
import pytest

from badcav_cli.jit.entries import entry
from badcav_cli.jit.vector_products import multiply, rotate_columns, rotate_rows


@entry
def multiply_and_rotate(left, right, out, first, c, s):
    multiply(left, right, out)
    rotate_rows(out[0], out[1], first, c, s)
    rotate_columns(out, first, 2, c, s)


@pytest.mark.parametrize("columns", range(2, 13))
def test_vector_code_is_numpys_at_every_length(columns):
    rng = np.random.default_rng(columns)
    left, right = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((3, 5), (5, columns)))
    c, s, first = 0.3 + 0.4j, -0.5 + 0.7j, columns // 3
    turn, expected = np.array([[c.conjugate(), s.conjugate()], [-s, c]]), left @ right
    expected[:2, first:] = turn @ expected[:2, first:]
    expected[:2, first : first + 2] = expected[:2, first : first + 2] @ turn.conj().T
    for function in (multiply_and_rotate, multiply_and_rotate.__wrapped__):
        out = np.full((4, columns), 7.0 + 0j)
        function(left, right, out[:3], first, c, s)
        assert out[:3] == pytest.approx(expected, abs=1e-13)
        assert (out[3] == 7).all()  # nothing is written past the end
