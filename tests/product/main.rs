//! Tests of the product as its users meet it.

mod command_line;
mod program;
mod reading;
mod surveys;
