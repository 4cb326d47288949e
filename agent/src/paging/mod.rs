//! Moves the file into and out of memory, for both spaces.
//!
//! | Module | Its job |
//! |---|---|
//! | `pager` | hears what readers do, and turns the policy's steps into jobs |
//! | `writers` | takes in the chunks that writers fill |
//! | `jobs` | carries the jobs out, on the pager's threads |
//! | `frames` | holds the frames, and lets a reader wait for one |
//! | `survey` | catches up with what has happened without the pager |
//! | `users` | counts the threads that use the cache |

mod frames;
mod jobs;
pub mod pager;
mod survey;
mod users;
mod writers;
