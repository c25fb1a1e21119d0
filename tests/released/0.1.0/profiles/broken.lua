-- The API lists a profile that cannot be read, with its problem.
error "This one is broken."
