"""The jobs behind the public functions: they join a model file, a sampler and the output."""
