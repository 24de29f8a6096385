"""Paths of least action for any Hamiltonian, from one of its fixed points to another."""
