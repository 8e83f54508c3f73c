"""The search: kernels, finders, policies, proofs and the loop that runs them."""
