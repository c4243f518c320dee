"""Measures niti beside its peers. `./run bench` starts it."""
