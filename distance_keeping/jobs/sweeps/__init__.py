"""Many runs of one function, in parallel and resumable."""
