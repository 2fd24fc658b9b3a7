//! Tests of the product as its users meet it.

mod accuracy;
mod adjoint;
mod automatic;
mod command_line;
mod devices;
mod estimate;
mod exact;
mod gathers;
mod imaging;
mod layered;
mod paper;
mod program;
mod reading;
mod shots;
mod surveys;
mod ultrasound;
