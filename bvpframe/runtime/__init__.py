"""The process around a computation: PETSc, its options, the ranks, and the machine's resources."""
