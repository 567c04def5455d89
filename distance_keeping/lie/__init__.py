"""Rotations and the other Lie groups, for one element or a batch of any leading shape.

Every group has `exp`, `log`, `hat`, `inverse`, `adjoint`, `dexp` and `dlog`. Tangents put
translation first. `dexp` is the left Jacobian, exp(x + e) ~ exp(dexp(x) e) exp(x), and `dlog` is
its inverse; the right Jacobian is dexp(-x). After Eade, "Derivative of the Exponential Map".
"""

from distance_keeping.lie import se2, se3, sim2, so3

__all__ = ["se2", "se3", "sim2", "so3"]
