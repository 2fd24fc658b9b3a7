//! Gradient.
