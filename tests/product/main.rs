//! Tests of the product as its users meet it.

mod command_line;
mod devices;
mod program;
mod reading;
mod surveys;
