//! Discretisations.
