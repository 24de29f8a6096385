import subprocess
import sys

FACTORISING = """
import jax, jax.numpy as jnp, nearcrit as nc

def solve(key):
    def step(k, x):
        matrices = jax.random.normal(key, (16, 60, 60)) + (20 + x) * jnp.eye(60)
        return jnp.linalg.solve(matrices, jnp.ones((16, 60, 1))).mean()
    return jax.lax.fori_loop(0, 10, step, 0.0)

assert nc.sweep(nc.Simulator(solve, batch=1), nc.Output(), paths=32, threads=16)["status"] == "ok"
"""


def test_many_threads_that_factorise_matrices_do_not_wait_for_each_other_for_ever():
    subprocess.run([sys.executable, "-c", FACTORISING], check=True, timeout=120)
