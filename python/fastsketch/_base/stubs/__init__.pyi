"""The types of the kernels, a file for each of cpp/bindings/core/bind_*.cpp."""
