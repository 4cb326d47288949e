//! Monitors and drives the G1 collector. Only a JVM with TeraCache's options uses this module.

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
