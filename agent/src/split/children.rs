//! Measures the memory of this process's descendants, such as Python workers, which share the JVM's
//! container. Used by one thread, which is not attached to the JVM.

use procfs::process::Process;
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

const LOOK_EVERY: Duration = Duration::from_millis(100);
/// The pause between polls is this many times a poll's duration, which grows with the processes.
const TIME_DIVISOR: u32 = 200;
const LONGEST_WAIT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Children {
    /// The process ids at the last poll: the descendants of this process, and all other processes.
    ours: BTreeSet<i32>,
    others: BTreeSet<i32>,
    next_look: Option<Instant>,
    bytes: u64,
}

impl Children {
    /// The descendants' resident memory. As in YARN, a shared page counts once for each process.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Looks again, if it is time. Not every kernel lists a process's children, so this lists all
    /// processes, and reads only the new ones and ours.
    pub fn look(&mut self) {
        let began = Instant::now();
        if self.next_look.is_some_and(|next| began < next) {
            return;
        }
        let Ok(processes) = procfs::process::all_processes() else { return };
        let all: BTreeSet<i32> = processes.flatten().map(|it| it.pid).collect();
        let read = |&id: &i32| Process::new(id).and_then(|it| it.stat()).ok();
        let mut rest: Vec<_> = all.difference(&self.others).filter_map(read).collect();
        let (mut parents, mut ours, mut pages) =
            (vec![std::process::id() as i32], BTreeSet::new(), 0);
        while let Some(parent) = parents.pop() {
            for child in rest.extract_if(.., |it| it.ppid == parent) {
                // Until it has started its program, a new child shows all of the JVM's memory.
                pages += if self.ours.contains(&child.pid) { child.rss } else { 0 };
                ours.insert(child.pid);
                parents.push(child.pid);
            }
        }
        self.others.retain(|id| all.contains(id));
        self.others.extend(rest.iter().map(|it| it.pid));
        (self.ours, self.bytes) = (ours, pages * procfs::page_size());
        self.next_look =
            Some(began + LOOK_EVERY.max(began.elapsed() * TIME_DIVISOR).min(LONGEST_WAIT));
    }
}
