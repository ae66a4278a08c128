//! The loops over rows of the states.
