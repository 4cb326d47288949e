//! Moves the file into and out of memory, for both spaces.

pub mod pager;
mod users;
