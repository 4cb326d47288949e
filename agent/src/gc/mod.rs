//! Follows and drives the G1 collector. Only a JVM that has our options uses this module.

pub mod carriers;
pub mod classes;
pub mod collector;
pub mod cycles;
pub mod h1;
pub mod pauses;
pub mod reclaim;
pub mod referents;
pub mod trials;
pub mod weak;
mod writes;
