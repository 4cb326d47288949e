//! All that follows or drives G1. Only the object space needs it, and a JVM that has its flags.

pub mod carriers;
pub mod classes;
pub mod collector;
pub mod cycles;
pub mod exit;
pub mod h1;
pub mod pauses;
pub mod referents;
pub mod trials;
pub mod weak;
mod writes;
