"""Code generation: a PyTensor graph as machine code, straight through LLVM.

PyTensor's Numba backend compiles each operation as a function of its own, at about a tenth of a
second each, and a log density with its gradient has hundreds. Here they become a few loops in one
function. Only the operations that densities use are known; a graph with any other goes to Numba.
"""
