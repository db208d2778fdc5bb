"""Running a likelihood's PyTensor definition without compiling it."""
