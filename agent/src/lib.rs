//! The library that the JVM loads. It starts H2, and joins the other crates to the JVM's events and
//! to the class `io.teracache.internal.Native`. It lives as long as the process, and is tested
//! through Java.
//!
//! | Module | Its job |
//! |---|---|
//! | `spaces` | this JVM's pool and its two spaces |
//! | `container` | the memory that this JVM really has |
//! | `paging` | keeps the file's pages within DR2, and reads ahead |
//! | `gc` | all that follows or drives G1: the size of H1, pauses, marking cycles and trials |
//! | `split` | divides the DRAM between H1 and DR2 |
//! | `object_writer` | a copier, with the carriers and the memory that it takes |
//! | `byte_block` | a block of the byte space, tied to the pager |
//! | `frames` | a DataFrame's blocks: their lanes, and what a scan reads ahead |
//! | `content` | the spaces as the store sees them |
//! | `jni` | the entry points |

mod byte_block;
mod container;
mod content;
mod errors;
mod dataframe;
mod gc;
mod jni;
mod object_writer;
mod paging;
mod spaces;
mod split;
mod start;
mod threads;
