//! The loops over rows of the monitor.
