"""Runs kernels as plain Python until another process has compiled them. It knows no market."""
