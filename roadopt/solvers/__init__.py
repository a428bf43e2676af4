"""The solver interface, the shared engines and the solvers of each job."""
