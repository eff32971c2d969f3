"""The offline steps that need gradients. Each defense is a module with a function fit, from a Job to a Result."""
