//! Factored fast marching.
