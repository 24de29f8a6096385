"""Hostile or garbled text gives a model or an nc.Error, under a cap on time and memory."""

import subprocess
import sys
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nearcrit as nc

DOUBLING = "f0(u)=u+1\n" + "".join(f"f{k + 1}(u)=f{k}(u)*f{k}(u+1)\n" for k in range(60))
CHAIN = "a0=x\n" + "".join(f"a{k + 1}=sin(a{k})+cos(a{k})\n" for k in range(60))
EITHER = [
    "x'=" + "(" * 10_000 + "x" + ")" * 10_000,
    "x'=" + "-" * 10_000 + "x",
    "f(u)=f(u)\nx'=f(x)",
    "f(u)=g(u)\ng(u)=f(u)+1\nx'=f(x)",
    DOUBLING + "x'=f60(x)",
    CHAIN + "x'=a60",
    "x'=9^(9^(9^9))",
    "x'=1e999999999",
    "x'=(x+1)^1000000000",
    "x'=" + "x+" * 1_500_000 + "x",
]
PAST_THE_LIMITS = {
    ".model": [*EITHER, "x'=9^9^9^9", "x'=sum(k*x,k,1,1000000000)", "x'=factorial(10^9)"],
    ".ode": [*EITHER, "x'=9^9^9^9", "x[1..1000000000]'=1", "x'=sum(1,1000000000)of(x)"],
}
CAPPED = """
import resource, sys
import nearcrit as nc
nc.Model("x' = 1")
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sys.argv[1:]:
    try:
        nc.load(path)
    except nc.Error as error:
        assert len(str(error)) < 1000, path
    else:
        sys.exit(f"{path} was accepted")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.parametrize("suffix", PAST_THE_LIMITS)
def test_text_past_the_limits_is_refused_within_the_caps(suffix, tmp_path):
    paths = [tmp_path / f"{k}{suffix}" for k in range(len(PAST_THE_LIMITS[suffix]))]
    for path, text in zip(paths, PAST_THE_LIMITS[suffix], strict=True):
        path.write_text(text)
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-2000:]


WORDS = """x y a t pi e xi n 0 1 2.5 1e9 .1 + - * / ^ ( ) ) ( , ; = ' < > <= == & | [ ] [j] [1..3] {
} # \\ @ ! % : exp( log( sqrt( step( heav( max( mod( where( if( )then( )else( sum( )of( shift( ran(
not and in when par init aux global wiener set done dx/dt x(0) x[n+1] x(t+1) f(u) f( u ² − τ"""
LINES = """x'=-a*x+y
y'=f(x)-y
f(u)=u^2/(1+u)
a=2
x(0)=1
par b=1,c=2
init y=3
aux z=x*y
global 1 x-1 {x=0}
when x > 1: x = 0
x in [0, 5]
@ dt=.1,meth=euler
z[1..2]'=-z[j]
wiener w""".splitlines()
words = st.sampled_from([*WORDS.split(), " ", "\n", "\0"])


@st.composite
def garbled(draw):
    """A sound model, with lines added and words spliced in."""
    text = "\n".join(LINES[:5] + draw(st.lists(st.sampled_from(LINES[5:]), max_size=2)))
    for _ in range(draw(st.integers(0, 3))):
        at, cut = draw(st.integers(0, len(text))), draw(st.integers(0, 2))
        text = text[:at] + "".join(draw(st.lists(words, max_size=4))) + text[at + cut :]
    return text.encode()


@pytest.mark.parametrize("suffix", [".model", ".ode"])
@settings(max_examples=400)
@given(content=garbled() | st.binary(max_size=40) | st.text(max_size=40).map(str.encode))
def test_any_file_gives_a_model_that_reads_back_or_an_error(suffix, tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / f"garbled{suffix}"
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.NearcritWarning)
        try:
            model = nc.load(path)
        except nc.Error:
            return
    assert nc.Model(model.text) == model
