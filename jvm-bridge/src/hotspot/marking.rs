//! Runs a marking cycle, and proves that a whole one has run. Called by one Java thread at a time,
//! without a pass.
//!
//! The proof is a canary: an object that is strongly held until the cycle is asked for, and only
//! weakly after. A cycle that began earlier has marked it, so only a later one clears it. It lies
//! inside a carrier, because in H1 a young collection would clear it without any marking.

use super::carriers::Carriers;
use super::handles::hand_out;
use crate::cache::Cache;
use crate::layout::{Handle, Layout, Object};
use jni::JNIEnv;
use jni::errors::Result;
use jni::objects::{GlobalRef, JObject};

/// Two canaries, used in turn. One is held again only after it has been cleared, when another cycle
/// may have begun already; by its next turn, that cycle is over.
pub struct Marking {
    canaries: [(Object, Option<GlobalRef>); 2],
}

impl Marking {
    /// Makes the canaries. A cycle that is under way has not seen them, so none may be when
    /// [`Marking::run`] is first called.
    pub fn new<L: Layout>(
        cache: &Cache<L>,
        carriers: &Carriers,
        env: &mut JNIEnv,
    ) -> Result<Marking> {
        let model = env.alloc_object("java/lang/Object")?;
        let canary = |index| {
            let place = carriers.spare_place(index);
            // SAFETY: the place has room for a plain object, which is alive once it is there.
            let local = unsafe {
                hand_out(cache, env, &model, |_| {
                    let model = Handle::of(model.as_raw()).get()?;
                    place.as_ptr().copy_from(model.as_ptr(), cache.layout.outline(model).bytes);
                    Some(place)
                })?
            };
            Ok::<_, jni::errors::Error>((place, Some(env.new_global_ref(local)?)))
        };
        Ok(Marking { canaries: [canary(0)?, canary(1)?] })
    }

    /// Asks for a cycle and waits for it. Returns whether one began and ended meanwhile.
    pub fn run<L: Layout>(&mut self, cache: &Cache<L>, env: &mut JNIEnv) -> Result<bool> {
        self.canaries.swap(0, 1);
        let (place, held) = &mut self.canaries[0];
        env.with_local_frame(4, |env| {
            let weak = held.take().map(|strong| env.new_weak_ref(&strong)).transpose()?.flatten();
            env.call_static_method("java/lang/System", "gc", "()V", &[])?;
            let cleared = weak.map_or(Ok(false), |weak| weak.is_garbage_collected(env))?;
            let any: JObject = env.find_class("java/lang/Object")?.into();
            // SAFETY: nothing ever overwrites a canary.
            *held =
                Some(env.new_global_ref(unsafe { hand_out(cache, env, &any, |_| Some(*place))? })?);
            Ok(cleared)
        })
    }
}
