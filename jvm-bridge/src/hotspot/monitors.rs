//! Keeps inflated monitors attached to their objects in H2. Used inside a pause.
//!
//! A monitor refers to its object weakly, and marking may leave a reachable H2 object unmarked. The
//! JVM would then free a monitor that the object's header still points at.

use super::Unsupported;
use super::address::VmAddr;
use super::tables::Tables;
use crate::cache::Cache;
use crate::layout::{Handle, Layout, Object};
use crate::safeguard::Safeguard;

/// The monitors in use (`ObjectSynchronizer::_in_use_list`, checked on 17).
pub struct Monitors {
    head: VmAddr,
    // Offsets in a monitor.
    next: usize,
    object: usize,
    saved: Vec<(Handle, Object)>,
}

impl Monitors {
    /// Looks up the list, and has the JVM free idle monitors every second.
    pub fn probe(tables: &Tables) -> Result<Monitors, Unsupported> {
        // An idle monitor holds a retired block back, by default for a minute. Early updates of 17
        // have no such flag, and free them only when there are many.
        let _ = tables.set_flag("GuaranteedAsyncDeflationInterval", 1000);
        Ok(Monitors {
            head: tables.address("ObjectSynchronizer::_in_use_list")?
                + tables.get("MonitorList::_head")?,
            next: tables.get("ObjectMonitor::_next_om")?,
            object: tables.get("ObjectMonitor::_object")?,
            saved: vec![],
        })
    }

    /// Notes the monitors of objects in H2. Their blocks count as touched, because the JVM writes
    /// to an object when it deflates the monitor.
    ///
    /// # Safety
    /// The outermost pause has begun, and the collector has not.
    pub unsafe fn save<L: Layout>(&mut self, cache: &Cache<L>) {
        self.saved.clear();
        // SAFETY: the threads that change the list are stopped, and `_object` is a `WeakHandle`.
        unsafe {
            let mut monitor: VmAddr = self.head.read();
            while !monitor.is_null() {
                let handle = Handle((monitor + self.object).read());
                if handle.0 != 0
                    && let Some(object) = handle.get()
                    && let Some(extent) = cache.extent_of(object)
                {
                    extent.touch();
                    self.saved.push((handle, object));
                }
                monitor = (monitor + self.next).read();
            }
        }
    }

    /// Undoes the clearing of the monitors that were noted.
    ///
    /// # Safety
    /// A collection has finished, within the pause of the last [`Monitors::save`].
    pub unsafe fn restore(&mut self) {
        for &(handle, object) in self.saved.iter().filter(|_| Safeguard::Monitors.is_on()) {
            // SAFETY: no monitor is freed inside a pause, and objects in H2 do not move.
            unsafe { handle.word().replace(Some(object)) };
        }
    }
}
