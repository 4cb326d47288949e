//! JNI handles, made without JNI: root slots for a pause, and references to objects in H2.

use super::address::VmAddr;
use super::tables::Tables;
use super::{Unsupported, release};
use crate::cache::Cache;
use crate::cache::RootSlots;
use crate::cache::Written;
use crate::gc_lock::GcGuard;
use crate::layout::{Handle, Layout, Object};
use jni::objects::JObject;
use jni::sys::jobject;
use jni::{Env, jni_sig, jni_str};
use memmap2::MmapMut;

/// So many handle blocks are taken from the system at once, and given back together.
const BLOCKS_IN_A_SLAB: usize = 1024;

impl Handle {
    /// The word behind a JNI reference of any kind, which is not null.
    pub fn of(reference: jobject) -> Handle {
        Handle(reference as usize)
    }

    /// The JNI reference that this was made of.
    pub fn reference(self) -> jobject {
        self.0 as jobject
    }
}

/// The address of this thread's `JavaThread`. It is null on a virtual thread.
pub(super) fn this_java_thread(env: &mut Env) -> Result<VmAddr, Unsupported> {
    let current = env.call_static_method(
        jni_str!("java/lang/Thread"),
        jni_str!("currentThread"),
        jni_sig!("()Ljava/lang/Thread;"),
        &[],
    );
    let thread = current
        .and_then(|thread| env.get_field(thread.l()?, jni_str!("eetop"), jni_sig!("J"))?.j());
    let thread = thread.map_err(|_| Unsupported::Missing("Thread.eetop".into()))?;
    Ok(VmAddr::of(thread as *const u8))
}

fn new_local<'local>(env: &mut Env<'local>, any: &JObject) -> jni::errors::Result<JObject<'local>> {
    let reference = Some(env.new_local_ref(any)?).filter(|reference| !reference.is_null());
    reference.ok_or(jni::errors::Error::NullPtr("a new local reference"))
}

/// A local reference to the object that `find` names. `any` is any object, which stays reachable
/// meanwhile. Called by a Java thread, without a GC guard.
///
/// # Safety
/// `find` returns an object that is alive.
pub unsafe fn hand_out<'local, L: Layout>(
    cache: &Cache<L>,
    env: &mut Env<'local>,
    any: &JObject,
    find: impl FnOnce(&GcGuard) -> Option<Object>,
) -> jni::errors::Result<JObject<'local>> {
    let reference = new_local(env, any)?;
    // Without a GC guard, a pause that is moving `any` could overwrite the word.
    let guard = cache.enter();
    let Some(object) = find(&guard) else { return Ok(JObject::null()) };
    // SAFETY: a local reference is a word that holds an address, and needs no barrier.
    unsafe { Handle::of(reference.as_raw()).word().write_volatile(Some(object)) };
    Ok(reference)
}

/// Shows `visit` the number of each of an extent's first `count` exact back references, with a
/// local reference to its target. Ends early if there are no more. Called as [`hand_out`] is.
pub fn hand_out_targets<L: Layout>(
    cache: &Cache<L>,
    env: &mut Env,
    written: &Written<L>,
    count: usize,
    mut visit: impl FnMut(&Env, usize, &JObject) -> jni::errors::Result<()>,
) -> jni::errors::Result<()> {
    const AT_ONCE: usize = 256;
    env.with_local_frame(AT_ONCE + 1, |env| {
        let any = env.find_class(jni_str!("java/lang/Object"))?;
        let references = (0..AT_ONCE.min(count)).map(|_| new_local(env, &any));
        let references = references.collect::<Result<Vec<_>, _>>()?;
        for first in (0..count).step_by(AT_ONCE) {
            let guard = cache.enter();
            let targets = written.targets(&guard, first..count.min(first + AT_ONCE));
            for (reference, &target) in references.iter().zip(&targets) {
                // SAFETY: as in `hand_out`, and a target is a root.
                unsafe { Handle::of(reference.as_raw()).word().write_volatile(Some(target)) };
            }
            drop(guard);
            for (index, reference) in references[..targets.len()].iter().enumerate() {
                visit(env, first + index, reference)?;
            }
        }
        Ok(())
    })
}

/// `JNIHandleBlock`s of our own, which stand in for the local references of a thread that never
/// runs again. JNI cannot be called inside a pause, so this is how roots are added there.
///
/// The collector reads `_top` handles of a block, and goes on to `_next` if the block is full
/// (`JNIHandleBlock::oops_do`, checked on 17). Used inside a pause.
pub struct HandleBlocks {
    /// The address of the thread's `_active_handles`.
    chain: VmAddr,
    /// The blocks' addresses, and the memory that they lie in.
    blocks: Vec<VmAddr>,
    slabs: Vec<MmapMut>,
    len: usize,
    per_block: usize,
    block_bytes: usize,
    // Offsets in a block.
    handles: usize,
    top: usize,
    next: usize,
}

impl HandleBlocks {
    /// Takes over the local references of the calling thread.
    ///
    /// # Safety
    /// From the first pause on, the thread makes no JNI call and does not end.
    pub unsafe fn of_this_thread(tables: &Tables, env: &mut Env) -> Result<Self, Unsupported> {
        Ok(HandleBlocks {
            chain: this_java_thread(env)? + tables.get(release::ACTIVE_HANDLES)?,
            blocks: vec![],
            slabs: vec![],
            len: 0,
            per_block: tables.get("JNIHandleBlock::block_size_in_oops")?,
            block_bytes: tables.get("sizeof JNIHandleBlock")?,
            handles: tables.get("JNIHandleBlock::_handles")?,
            top: tables.get("JNIHandleBlock::_top")?,
            next: tables.get("JNIHandleBlock::_next")?,
        })
    }

    fn field<T>(&self, block: usize, offset: usize) -> *mut T {
        (self.blocks[block] + offset).as_ptr()
    }

    fn word(&self, index: usize) -> *mut Object {
        self.field(
            index / self.per_block,
            self.handles + index % self.per_block * size_of::<Object>(),
        )
    }

    #[cold]
    fn grow(&mut self) {
        let link = match self.blocks.len() {
            0 => self.chain.as_ptr::<*mut u8>(),
            blocks => self.field(blocks - 1, self.next),
        };
        let within = self.blocks.len() % BLOCKS_IN_A_SLAB;
        if within == 0 {
            let slab = MmapMut::map_anon(BLOCKS_IN_A_SLAB * self.block_bytes);
            self.slabs.push(slab.expect("memory for the collector's roots"));
        }
        let slab = self.slabs.last_mut().expect("just made");
        self.blocks.push(VmAddr::of(slab.as_mut_ptr()) + within * self.block_bytes);
        // SAFETY: the link is a pointer to a block, which the collector is not reading yet.
        unsafe { link.write_volatile(self.field(self.blocks.len() - 1, 0)) };
    }
}

impl RootSlots for HandleBlocks {
    fn push(&mut self, object: Object) {
        let (block, within) = (self.len / self.per_block, self.len % self.per_block);
        if block == self.blocks.len() {
            self.grow();
        }
        // SAFETY: both lie in the block.
        unsafe {
            self.word(self.len).write_volatile(object);
            self.field::<i32>(block, self.top).write_volatile(within as i32 + 1);
        }
        self.len += 1;
    }

    fn get(&self, index: usize) -> Object {
        assert!(index < self.len, "roots were added during a pause");
        // SAFETY: the word was pushed, and a collector never clears a strong root.
        unsafe { self.word(index).read_volatile() }
    }

    fn clear(&mut self) {
        let used = std::mem::take(&mut self.len).div_ceil(self.per_block);
        for block in 0..used.min(BLOCKS_IN_A_SLAB) {
            // SAFETY: it lies in the block.
            unsafe { self.field::<i32>(block, self.top).write_volatile(0) };
        }
        // Only a large graph that is being copied needs more than one slab.
        if self.slabs.len() > 1 {
            // SAFETY: the link lies in a block that stays, and the collector has finished.
            unsafe { self.field::<usize>(BLOCKS_IN_A_SLAB - 1, self.next).write_volatile(0) };
            self.blocks.truncate(BLOCKS_IN_A_SLAB);
            self.slabs.truncate(1);
        }
    }
}
