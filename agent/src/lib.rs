//! The library that the JVM loads. It starts H2, and joins `jvm-bridge` to the JVM's events and to
//! the class `io.teracache.Native`. It lives as long as the process, and is tested through Java.

mod classes;
mod codes;
mod collector;
mod cycles;
mod errors;
mod exit;
mod exports;
mod h1;
mod h2;
mod history;
mod on_load;
mod pager;
mod pauses;
mod questions;
mod referents;
mod sensors;
mod split;
mod start;
mod threads;
mod users;
mod weak;
mod writes;
