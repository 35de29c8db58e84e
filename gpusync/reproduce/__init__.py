"""The figures and claims of Gwon and Cho, arXiv:2212.08313, tested from nothing."""
