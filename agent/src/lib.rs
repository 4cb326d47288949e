//! The library that the JVM loads. It starts H2, and connects the other crates to the JVM's events
//! and to the class `io.teracache.internal.Native`. It lives as long as the process, and is tested
//! through Java.
//!
//! | Module | Its job |
//! |---|---|
//! | `jni` | the native methods, which get the runtime as an argument |
//! | `runtime` | owns all other parts, starts them in order, and receives the JVM's callbacks |
//! | `blocks` | the three kinds of block, and the one protocol by which they are written |
//! | `split` | divides the DRAM between the Java heap and the cached pages |
//! | `gc` | follows and drives G1: the size of the Java heap, pauses, marking cycles and trials |
//! | `paging` | decides which chunks of the file are in memory, and which are read ahead |
//! | `spaces` | the pool and its two spaces |
//! | `container` | the memory that this JVM really has |
//! | `questions` | answers the Spark plugin's questions to `policy` |
//!
//! No two modules use each other.

mod blocks;
mod container;
mod errors;
mod gc;
mod jni;
mod paging;
mod questions;
mod runtime;
mod spaces;
mod split;
mod threads;
