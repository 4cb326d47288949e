//! Runs the trials of retired blocks. A trial begins when the agent asks for a marking cycle, or in
//! the pause with which a program's own `System.gc` begins one. The collector's lock guards
//! [`Trials`].

use super::pauses::Pauses;
use crate::paging::pager::Pager;
use crate::spaces::ObjectSpace;
use jni::errors::Result;
use jni::{Env, jni_sig, jni_str};
use jvm_bridge::Safeguard;
use jvm_bridge::hotspot::Marking;
use region_heap::lock;

/// Asks the JVM for a marking cycle, and waits for it.
pub fn mark(env: &mut Env) -> Result<()> {
    env.with_local_frame(1, |env| {
        // A class that is given by its name would be sought by Java code, which needs heap.
        let system = env.find_class(jni_str!("java/lang/System"))?;
        env.call_static_method(system, jni_str!("gc"), jni_sig!("()V"), &[]).map(drop)
    })
}

pub struct Trials {
    pub space: &'static ObjectSpace,
    pub pauses: &'static Pauses,
    pager: Option<&'static Pager>,
    marking: Marking,
}

impl Trials {
    /// Prepares the first trial. No cycle that began before the canaries were made may be under
    /// way.
    pub fn new(
        space: &'static ObjectSpace,
        pauses: &'static Pauses,
        pager: Option<&'static Pager>,
        mut marking: Marking,
        env: &Env,
    ) -> Result<Trials> {
        *lock(&pauses.next_trial) = Some(marking.first_turn(env)?);
        Ok(Trials { space, pauses, pager, marking })
    }

    /// Returns after a trial that began after the call, unless the JVM would not run a cycle.
    pub fn run(&mut self, env: &mut Env) -> Result<()> {
        if !Safeguard::Trial.is_on() {
            self.space.heap().begin_trial();
            self.free();
            return Ok(());
        }
        self.finish(env)?;
        // A critical downcall may have the kernel read any extent, but no pause runs during such a
        // call. So once all extents are lent, the cycle's first pause begins the trial.
        if self.space.heap().unless_all_lent(|| self.begin()).is_none() {
            mark(env)?;
        }
        self.finish(env)
    }

    /// Begins a trial outside a pause, unless one is under way.
    fn begin(&self) {
        let next = lock(&self.pauses.next_trial).take();
        if let Some(canary) = next {
            self.space.heap().begin_trial();
            let _guard = self.space.enter();
            // SAFETY: there is a GC guard, and a trial does not end before its canary is cleared.
            unsafe { canary.release() };
        }
    }

    /// Completes the trial that is under way, if there is one.
    fn finish(&mut self, env: &mut Env) -> Result<()> {
        self.end_if_marked(env)?;
        if lock(&self.pauses.next_trial).is_none() {
            mark(env)?;
            self.end_if_marked(env)?;
        }
        Ok(())
    }

    /// Ends the trial that is under way, if a whole cycle has run during it.
    pub fn end_if_marked(&mut self, env: &mut Env) -> Result<()> {
        let is_under_way = lock(&self.pauses.next_trial).is_none();
        if is_under_way && self.marking.has_marked(env)? {
            self.free();
            let next = self.marking.next_turn(self.space, env)?;
            *lock(&self.pauses.next_trial) = Some(next);
        }
        Ok(())
    }

    fn free(&mut self) {
        // SAFETY: there is one `Trials`, and a whole cycle reads every header.
        let chunks = unsafe { self.space.end_trial() };
        self.pager.inspect(|pager| pager.freed(&chunks));
    }
}
