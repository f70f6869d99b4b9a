"""Paragraphs that several pages show under Formulas."""

_MATRIX = r"""
A layer has the characteristic matrix
$$M_j = \begin{pmatrix} \cos\delta & -\frac{i}{\eta}\sin\delta \\ -i\eta\sin\delta & \cos\delta \end{pmatrix}$$, with
$$\delta = 2\pi n d \cos\theta/\lambda$$, and $$\eta = n\cos\theta$$ for s light or $$n/\cos\theta$$ for p. Counted from
the ambient, a stack has $$M = M_1 M_2 \cdots M_N$$. Each factor has the determinant $$\cos^2\delta + \sin^2\delta$$, so
$$\det M = 1$$. With $$\binom{B}{C} = M \binom{1}{\eta_\text{sub}}$$ for the substrate's $$\eta_\text{sub}$$,
the stack reflects
$$R = \left|\frac{\eta_0 B - C}{\eta_0 B + C}\right|^2$$.

"""


def with_matrix(formulas: str, phase: str = r"\delta") -> str:
    """Put the paragraph on the characteristic matrix before a page's own formulas. `phase` is the symbol to use."""
    return _MATRIX.replace(r"\delta", phase) + formulas.lstrip()
