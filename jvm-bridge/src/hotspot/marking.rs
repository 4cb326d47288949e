//! Proves that a whole marking cycle has run, whoever started it. Called by one Java thread at a
//! time, without a GC guard.
//!
//! The proof is a canary: an object that is strongly held until a trial begins, and only weakly
//! after. A cycle that began earlier has marked it, so only a later one clears it. It lies inside a
//! carrier, because in H1 a young collection would clear it without any marking.

use super::handles::hand_out;
use super::reserve::Reserve;
use crate::cache::Cache;
use crate::layout::{Handle, Layout, Object};
use jni::errors::Result;
use jni::objects::{Global, JObject, Weak};
use jni::{Env, jni_str};

struct Canary {
    place: Object,
    strong: Global<JObject<'static>>,
}

impl Canary {
    /// # Safety
    /// `find` returns a place in a carrier that holds an object for good.
    unsafe fn hold<L: Layout>(
        cache: &Cache<L>,
        env: &mut Env,
        any: &JObject,
        find: impl FnOnce() -> Object,
    ) -> Result<Canary> {
        let mut place = None;
        // SAFETY: the caller's promise.
        let local = unsafe { hand_out(cache, env, any, |_| Some(*place.insert(find()))) }?;
        Ok(Canary { place: place.expect("just found"), strong: env.new_global_ref(local)? })
    }
}

/// The strong hold on the canary whose turn it is.
pub struct CanaryHold(Handle);

impl CanaryHold {
    /// Lets go of the canary. It calls no JNI function.
    ///
    /// # Safety
    /// No collector is running, and [`Marking::next_turn`] has not been called since this was made.
    pub unsafe fn release(self) {
        // SAFETY: the global reference is live, and may hold null.
        unsafe { self.0.word().write_volatile(None) }
    }
}

/// Two canaries, used in turn. One is held again only after it has been cleared, when another cycle
/// may have begun already; by its next turn, that cycle is over.
pub struct Marking {
    canaries: [Canary; 2],
    /// A weak reference to the first canary. It is made only at that one's turn, since an earlier
    /// cycle would clear it.
    watch: Option<Weak<JObject<'static>>>,
}

impl Marking {
    /// Makes the canaries. A cycle that is under way has not seen them, so none may be when
    /// [`Marking::first_turn`] is called.
    pub fn new<L: Layout>(cache: &Cache<L>, reserve: &Reserve, env: &mut Env) -> Result<Marking> {
        let model = env.alloc_object(jni_str!("java/lang/Object"))?;
        let mut canary = |index| {
            let place = reserve.spare_place(index);
            // SAFETY: the place has room for a plain object, which is alive once it is there.
            unsafe {
                Canary::hold(cache, env, &model, || {
                    let model = Handle::of(model.as_raw()).get().expect("a local reference");
                    place.as_ptr().copy_from(model.as_ptr(), cache.layout.outline(model).bytes);
                    place
                })
            }
        };
        Ok(Marking { canaries: [canary(0)?, canary(1)?], watch: None })
    }

    /// Gives the first canary its turn.
    pub fn first_turn(&mut self, env: &Env) -> Result<CanaryHold> {
        self.watch = Some(env.new_weak_ref(&self.canaries[0].strong)?);
        Ok(self.hold())
    }

    fn hold(&self) -> CanaryHold {
        CanaryHold(Handle::of(self.canaries[0].strong.as_raw()))
    }

    /// Whether a cycle has begun, and has marked all that is reachable, since the hold was
    /// released.
    pub fn has_marked(&self, env: &Env) -> Result<bool> {
        self.watch.as_ref().map_or(Ok(false), |watch| watch.is_garbage_collected(env))
    }

    /// Holds the cleared canary again, and gives the other one its turn. If it fails, nothing
    /// changes.
    pub fn next_turn<L: Layout>(&mut self, cache: &Cache<L>, env: &Env) -> Result<CanaryHold> {
        let watch = env.new_weak_ref(&self.canaries[1].strong)?;
        let cleared = &self.canaries[0];
        let guard = cache.enter();
        // SAFETY: the global reference is live, no pause is under way, and nothing ever overwrites
        // a canary.
        unsafe { Handle::of(cleared.strong.as_raw()).word().write_volatile(Some(cleared.place)) };
        drop(guard);
        self.canaries.swap(0, 1);
        self.watch = Some(watch);
        Ok(self.hold())
    }
}
