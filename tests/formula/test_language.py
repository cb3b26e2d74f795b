import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import analyse, close, estimates, table
from hypothesis import given
from hypothesis import strategies as st

import regcli

FRAME = table(0)


# The names, and their order, are those of R's model.matrix.
@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("a:b + c", "1 c a:b"),
        ("(a + b + c)^2 - a:c", "1 a b c a:b b:c"),
        ("g * h", "1 g[q] g[r] h[v] g[q]:h[v] g[r]:h[v]"),
        ("0 + g + h", "g[p] g[q] g[r] h[v]"),
        ("a + h - 1", "a h[u] h[v]"),
        ("h/a", "1 h[v] h[u]:a h[v]:a"),
        ("h + g:h", "1 h[v] h[u]:g[q] h[v]:g[q] h[u]:g[r] h[v]:g[r]"),
        ("b:a + a:b + A", "1 a b:a"),
        (". - g - h - w", "1 a b c"),
        ("C(h, ref='v') + poly(a, 2)", "1 h[u] poly(a,2)[1] poly(a,2)[2]"),
    ],
)
def test_terms_expand_and_are_coded_as_in_r(terms, names):
    found = [
        row["term"].replace(" ", "") for row in analyse("fit", FRAME, formula=f"y ~ {terms}")["coefficients"]
    ]
    assert found == ["(Intercept)" if name == "1" else name for name in names.split()]


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I(-a^2 + 2^-1 * b / 4)", lambda f: -(f.a**2) + f.b / 8),
        ("log10(abs(b) + exp(sin(a)))", lambda f: np.log10(abs(f.b) + np.exp(np.sin(f.a)))),
        (
            "scale(log1p(center(a)^2))",
            lambda f: ((z := np.log1p((f.a - f.a.mean()) ** 2)) - z.mean()) / z.std(),
        ),
        ("I(g == 'q' | a > 6)", lambda f: 1.0 * ((f.g == "q") | (f.a > 6))),
        ("boxcox(a, -1/3)", lambda f: (f.a ** (-1 / 3) - 1) * -3),
        ("I(2^a^0.5)", lambda f: 2 ** (f.a**0.5)),
    ],
)
@pytest.mark.parametrize("precision", ["double", "exact"])
def test_expressions_compute_what_they_say(term, values, precision):
    ours = analyse("fit", FRAME, formula=f"y ~ {term}", precision=precision)
    close(estimates(ours), smf.ols("y ~ z", FRAME.assign(z=values)).fit().params)


def test_orthogonal_polynomials_are_orthonormal():
    q, r = np.linalg.qr(np.vander(FRAME.a, 4, increasing=True))
    close(
        estimates(analyse("fit", FRAME, formula="y ~ poly(a, 3)"))[1:],
        (FRAME.y @ q * np.sign(r.diagonal()))[1:],
    )


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ a + (b", r"closing bracket"),
        ("y ~ a b", r"y ~ a b\n {10}\^"),
        ("y ~ a + a^2", r"I\(a\^2\)"),
        ("y ~ __import__('os')", "no function"),
        ("y ~ lgo(a)", "Did you mean log"),
        ("y ~ aa", "Did you mean a"),
        ("y ~ log(b)", r"row \d+: log\(b\) is undefined"),
        ("y ~ log(g)", "holds text"),
        ("g ~ a", "not numeric"),
        ("y ~ y + a", "response"),
        ("y ~ spline(a, knots=99)", "outside the data"),
        ("y ~ poly(I(a > 5), 2)", "degree of 1 or less"),
        ("y ~ C(g, ref='z')", "no level"),
        ("y ~ " + "(" * 101 + "a" + ")" * 101, "100 levels of nesting"),
        ("y ~ " + "a+" * 50_000 + "a", "100,000 characters"),
        ("y ~ " + "*".join(f"I(a + {j})" for j in range(40)), "5,000 columns"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_formula_gets_a_clear_error(formula, words):
    with pytest.raises(regcli.RegcliError, match=words):
        analyse("fit", FRAME, formula=formula)


def test_formulas_at_the_limits_work():
    want = estimates(analyse("fit", FRAME, formula="y ~ a"))
    for terms in ("abs(" * 100 + "a" + ")" * 100, "a+" * 5000 + "a"):
        close(estimates(analyse("fit", FRAME, formula=f"y ~ {terms}")), want)


def test_where_has_three_truth_values_and_stops_early():
    frame = FRAME.assign(c=FRAME.c.mask(FRAME.index < 10))
    n = analyse("fit", frame, formula="y ~ a", where="c > 40 | b > 0 & log(b) < 1")["model"]["n"]
    assert n == ((frame.c > 40) | frame.b.between(0, np.e, "neither")).sum()


WORDS = [
    *"abcghy.+-*/:^(),=~|&!<`'\"[] ",
    "0",
    "1",
    "2",
    "1e999",
    "0.5",
    "==",
    "TRUE",
    "'p'",
    "g[q]",
    "ref=",
    "knots=",
    "(Intercept)",
]
CALLS = ["I", "log", "C", "poly", "spline", "scale", "center", "offset", "boxcox", "c", "exp", "asin", ""]
atoms = st.sampled_from([*"aabbcghy.012", "5", "0.5", "1e300", "TRUE", "'p'", "g[q]"])
trees = st.recursive(
    atoms,
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from([*"++-*/:^<&|=", "=="]), inner)
        | st.builds(
            "{}({})".format, st.sampled_from(CALLS), st.lists(inner, min_size=1, max_size=3).map(", ".join)
        )
        | st.builds("{}{}".format, st.sampled_from("-!"), inner)
    ),
    max_leaves=6,
)


@given(
    st.text(max_size=20)
    | st.lists(st.sampled_from(WORDS + [f"{call}(" for call in CALLS]), max_size=9).map("".join)
    | trees
)
def test_any_text_gives_a_result_or_our_error(text):
    full = {"formula": "y ~ a + b + g"}
    for command, options in (
        ("fit", {"formula": text}),
        ("anova", {"formula": f"y ~ {text}", "type": 3}),
        ("predict", {"y": text, "x": "b", "back_transform": True}),
        ("fit", {"where": text, **full}),
        ("fit", {"weights": text, **full}),
        ("ftest", {"reduced": text, **full}),
        ("ftest", {"drop": text, **full}),
        ("glh", {"hypothesis": text, **full}),
        ("glh", {"matrix": text, **full}),
        ("predict", {"at": text, **full}),
    ):
        try:
            assert analyse(command, FRAME, **options)["command"] == command
        except regcli.RegcliError as error:
            assert str(error)
